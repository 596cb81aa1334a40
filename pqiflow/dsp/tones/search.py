"""Decide which tones a stretch holds: add those its remainder shows, drop those it does not."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.fft import next_fast_len

from pqiflow.dsp.tones.fit import refit
from pqiflow.dsp.tones.ipdft import (
    PROMINENCE,
    hann_from_phasors,
    hann_spectrum,
    interpolate_peaks,
    local_maxima,
    stand_out,
)
from pqiflow.dsp.tones.model import RESOLVED_BINS, SHORT_CYCLES, Fit, Stretch, Tones, Tuning
from pqiflow.frames import Floats

# A fainter harmonic needs no tone: its band of the remainder measures it just as well.
_HARMONIC_FLOOR = 0.003
_NEW_TONE_MARGIN = 1.1  # or a tone at the limit would come and go with every window
_MOST_ROUNDS = 5


@dataclass(frozen=True)
class SearchLimits:
    """What counts as a tone."""

    harmonics: int = 50
    most_interharmonics: int = 12
    floor: float = 0.001  # an interharmonic's least share of the voltage's or current's RMS
    spacing_hz: float = 4.5  # nearer to another tone, it is that tone's modulation


def search_tones(stretch: Stretch, fit: Fit, known: Tones | None, limits: SearchLimits) -> Fit:
    """Return `fit` itself if it holds the right tones, or else a fit that does."""
    refused_hz: list[float] = []
    for _ in range(_MOST_ROUNDS):
        tuning = _Review(stretch, fit, limits).better_tuning(known, refused_hz)
        if tuning is None:
            return fit
        fit = refit(stretch, tuning)
    if _overfitted(stretch, fit.tones):
        fit = refit(stretch, replace(fit.tones.tuning, interharmonics_hz=np.zeros(0)))
    return fit


def without_faint_harmonics(tones: Tones) -> Tones:
    """Return the tones that are worth fitting to the next stretch."""
    orders = tones.tuning.orders
    keep = np.maximum.reduce(tones.sizes) > 0.7 * _HARMONIC_FLOOR
    keep[:2] = keep[len(orders) :] = True
    if all(keep.tolist()):
        return tones
    tuning = replace(tones.tuning, orders=orders[keep[: len(orders)]])
    return replace(
        tones, tuning=tuning, amplitudes=tones.amplitudes[:, keep], sizes=tones.sizes[:, keep]
    )


def _overfitted(stretch: Stretch, tones: Tones) -> bool:
    """Tell whether the tones hold more energy than the samples, so that they must cancel."""
    room = 1.5 * (stretch.levels / stretch.scales) ** 2 + 0.02**2
    return bool(((tones.sizes**2).sum(axis=1) + tones.sizes[:, 0] ** 2 > room).any())


class _Review:
    """One look at the spectrum of a fit's remainder."""

    def __init__(self, stretch: Stretch, fit: Fit, limits: SearchLimits) -> None:
        self.stretch, self.tones, self.limits = stretch, fit.tones, limits
        self.tuning, self.f1 = fit.tones.tuning, fit.tones.tuning.f1
        self.top = min(limits.harmonics, stretch.top_order(self.f1))
        top_hz, gains = (self.top + 0.5) * self.f1, 0.5**0.5 / stretch.scales
        if stretch.length == next_fast_len(stretch.length, real=True):
            self.spectrum = hann_from_phasors(
                fit.spectrum.phasors, 1 / stretch.duration_s, top_hz, gains
            )
        else:
            self.spectrum = hann_spectrum(fit.remainder, stretch.fs, top_hz, gains)
        self.strongest = np.maximum.reduce(self.spectrum.magnitudes)
        self.sizes = fit.tones.sizes[:, len(self.tuning.orders) :]

    def better_tuning(self, known: Tones | None, refused_hz: list[float]) -> Tuning | None:
        """Return other tones if these will not do. Those dropped are added to `refused_hz`."""
        if self._beyond_doubt():
            return None
        orders, kept_hz = self.tuning.orders, self.tuning.interharmonics_hz
        missing = (
            self.strongest[self.spectrum.bins(np.arange(self.top + 1) * self.f1)] > _HARMONIC_FLOOR
        )
        missing[orders[orders <= self.top]] = False
        new_orders = np.flatnonzero(missing)
        widening_hz = 2.5 * self._wander_hz()
        # A missing harmonic spoils its neighbours, so they are judged once it is in.
        if len(kept_hz) and not len(new_orders):
            credible = self._credible(known, widening_hz)
            refused_hz += kept_hz[~credible].tolist()
            kept_hz = kept_hz[credible]
        found_hz = []
        if self.stretch.cycles >= SHORT_CYCLES:
            found_hz = self._new_peaks(kept_hz.tolist(), refused_hz, widening_hz)
        if not (len(new_orders) or found_hz or len(kept_hz) < self.sizes.shape[1]):
            return None
        all_orders, all_hz = (
            np.concatenate([orders, new_orders]),
            np.concatenate([kept_hz, found_hz]),
        )
        return Tuning(self.f1, np.sort(all_orders), np.sort(all_hz))

    def _beyond_doubt(self) -> bool:
        """Tell the common case: no peak is left, and the interharmonics are strong and apart."""
        floor, highest = self.limits.floor, self.strongest[self.strongest.argmax()]
        if highest >= min(_NEW_TONE_MARGIN * floor, _HARMONIC_FLOOR):
            return False
        least_hz = max(self.limits.spacing_hz, RESOLVED_BINS / self.stretch.duration_s)
        return not self.sizes.size or (
            min(np.maximum.reduce(self.sizes).tolist()) > max(PROMINENCE * highest, floor)
            and min(self.tuning.clearances_hz.tolist()) >= least_hz
        )

    def _wander_hz(self) -> float:
        """Return how far f1 moves within the stretch, RMS. Harmonic h moves h times as far."""
        bin_hz, phases = self.spectrum.bin_hz, self.stretch.phases
        first, last = (int((self.f1 + side_hz) / bin_hz) + 1 for side_hz in (-4, 4))
        offsets_hz = np.arange(first, last) * bin_hz - self.f1
        sidebands = self.spectrum.magnitudes[:phases, first:last] * offsets_hz
        return float(np.vdot(sidebands, sidebands) / (1.5 * phases)) ** 0.5

    def _clear(self, hz: Floats, spacing_hz: float, widening_hz: float) -> NDArray[np.bool_]:
        """Tell which frequencies lie outside the nearest harmonic's own sidebands."""
        order = np.rint(hz / self.f1)
        least_hz = np.minimum(spacing_hz + order * widening_hz, 0.45 * self.f1)
        return np.asarray(abs(hz - order * self.f1) >= least_hz)

    def _credible(self, known: Tones | None, widening_hz: float) -> NDArray[np.bool_]:
        """Tell which of the fitted interharmonics are really there."""
        hz, clearances_hz = self.tuning.interharmonics_hz, self.tuning.clearances_hz
        if _overfitted(self.stretch, self.tones):
            return np.zeros(len(hz), dtype=bool)
        surroundings = self.spectrum.around(self.spectrum.bins(hz), self.f1 / 2)
        credible = stand_out(self.sizes, surroundings, self.limits.floor)
        credible &= self._clear(hz, self.limits.spacing_hz, widening_hz)
        least_hz = min(clearances_hz.tolist())
        if least_hz < self.limits.spacing_hz:
            largest = self.sizes.max(axis=0)
            crowded = (abs(hz[:, None] - hz) < self.limits.spacing_hz) & (
                largest[:, None] < largest
            )
            credible &= ~crowded.any(axis=1)
        if least_hz < (resolved_hz := RESOLVED_BINS / self.stretch.duration_s):
            credible &= (clearances_hz >= resolved_hz) | self._as_before(known)
        return credible

    def _as_before(self, known: Tones | None) -> NDArray[np.bool_]:
        """Tell which interharmonics were there before, at a like size.

        One too near another tone to be resolved also soaks up whatever else changes, such as a
        decaying fault current. That shows as a growth out of all proportion.
        """
        hz, levels = self.tuning.interharmonics_hz, self.stretch.levels
        if known is None or not len(known.tuning.interharmonics_hz):
            return np.zeros(len(hz), dtype=bool)
        apart_hz = abs(hz[:, None] - known.tuning.interharmonics_hz)
        before = abs(known.amplitudes[:, len(known.tuning.orders) + apart_hz.argmin(axis=1)])
        growth = np.maximum(1, levels / (known.levels + 1e-3 * levels + 1e-300))
        most = 2**0.5 * before * (growth / self.stretch.scales)[:, None] + 0.01
        return np.asarray((apart_hz.min(axis=1) < 1) & (self.sizes < most).all(axis=0))

    def _new_peaks(
        self, kept_hz: list[float], refused_hz: list[float], widening_hz: float
    ) -> list[float]:
        """Return the frequencies of the remainder's own interharmonics, strongest first."""
        stretch, limits = self.stretch, self.limits
        room = limits.most_interharmonics - len(kept_hz)
        if not room or not len(
            peaks := local_maxima(self.strongest, _NEW_TONE_MARGIN * limits.floor)
        ):
            return []
        spacing_hz = max(limits.spacing_hz, RESOLVED_BINS / stretch.duration_s)
        hz = interpolate_peaks(self.strongest, peaks) * self.spectrum.bin_hz
        clear = self._clear(hz, spacing_hz, widening_hz) & (hz < stretch.fs / 2 - spacing_hz)
        if not len(peaks := peaks[clear]):
            return []
        order = np.argsort(-self.strongest[peaks])[: 4 * limits.most_interharmonics]
        peaks, hz = peaks[order], hz[clear][order]
        sizes = self.spectrum.magnitudes[:, peaks] / _NEW_TONE_MARGIN
        real = stand_out(sizes, self.spectrum.around(peaks, self.f1 / 2), limits.floor)
        found_hz: list[float] = []
        for tone_hz in hz[real].tolist():
            if all(abs(tone_hz - other) >= spacing_hz for other in kept_hz + refused_hz + found_hz):
                found_hz.append(tone_hz)
        return found_hz[:room]
