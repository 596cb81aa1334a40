"""Follow tones from segment to segment: forecast, fit, add what is new, and drop what is gone."""

import math
from dataclasses import replace

import numpy as np

from pqiflow.dsp.tones.fit import Fit, fit_tones
from pqiflow.dsp.tones.ipdft import hann_spectrum, strongest_frequency
from pqiflow.dsp.tones.model import (
    F1_RANGE,
    LONG_CYCLES,
    RESOLVED_BINS,
    SHORT_CYCLES,
    Flags,
    Segment,
    Tones,
    fundamental_shares,
    largest_of_kind,
)
from pqiflow.dsp.tones.search import (
    HARMONIC_FLOOR,
    SearchLimits,
    are_present,
    are_twins,
    cancel_each_other,
    missing_harmonics,
    missing_tones,
    noise_beside,
    visible_orders,
)
from pqiflow.dsp.tones.sidebands import CloseTones
from pqiflow.dsp.tones.tracks import PATIENCE_CYCLES, Tracks
from pqiflow.frames import Floats

_MOST_FITS = 5  # to bring the carriers to their tones
_WELL_KNOWN = 15.0  # the prominence from which a forecast can stand in for a measurement
_MOST_SEARCHES = 4
_SCALE_MEMORY_CYCLES = 500
_CURRENT_SCALE_SHARE = 0.3  # a load may well fall this far, and still deserve a close look


class ToneTracker:
    """Fits one segment after another, each starting from the tones of the last."""

    def __init__(self, limits: SearchLimits) -> None:
        self._limits = limits
        self._known: Tones | None = None
        self._levels: Floats = np.zeros(0)  # each channel's RMS where the known tones were fitted
        self._tracks = Tracks(limits)
        self._close_tones = CloseTones(limits)
        self._scales: Floats | float = 0.0
        self._scales_s = 0.0

    def least_scales(self, time_s: float, f0: float) -> Floats | float:
        """Return the live supply's recent level, beside which a dead line's ringing is small."""
        return self._scales * math.exp(-abs(time_s - self._scales_s) * f0 / _SCALE_MEMORY_CYCLES)

    @property
    def known(self) -> Tones | None:
        """The tones of the last segment that was long enough to measure them."""
        return self._known

    def last_f1(self, phases: int) -> float:
        """Return the last f1 if it was a live voltage's, or else NaN."""
        if self._known is None:
            return math.nan
        live = abs(self._known.amplitudes[:phases, 1]).max() > 0.7 * self._levels[:phases].max()
        return self._known.f1 if live else math.nan

    def forecast(self, segment: Segment) -> Tones:
        """Return the tones that the segment is expected to hold."""
        if self._known is None:
            return self._harmonics_afresh(segment)
        known = self._known
        if abs(segment.middle_s - known.middle_s) * segment.f0 > PATIENCE_CYCLES / 2:
            # The grid's frequency wanders, so its sweep does not last.
            known = replace(known, sweep_hz_s=known.sweep_hz_s * known.is_interharmonic)
        return _within_band(segment, known.forecast(segment.middle_s, segment.duration_s / 2))

    def follow(self, segment: Segment, forecast: Tones) -> Fit:
        """Return the fit of the tones that were foreseen, wherever they have moved."""
        return self._relock(self._converge(segment, forecast))

    def complete(self, fit: Fit, forecast: Tones) -> Fit:
        """Return the fit with all the tones that its segment holds, and no others."""
        segment = fit.segment
        for _ in range(_MOST_SEARCHES):
            if (missing := missing_tones(fit, self._limits)) is None:
                break
            fit = self._converge(segment, fit.measured.joined(missing))
        for _ in range(2):
            if (reviewed := self._review(fit, forecast)) is None:
                break
            fit = self._converge(segment, reviewed)
        return fit

    def accept(self, fit: Fit) -> Fit:
        """Take a fit that holds no step as the basis of the next forecast, and name its tones."""
        segment = fit.segment
        if segment.cycles < SHORT_CYCLES and self._known is not None:
            return fit
        if (with_close_tones := self._close_tones.resolve(fit)) is not None:
            fit = self._converge(segment, with_close_tones)
        self._close_tones.remember(fit)
        fit = self._tracks.name(fit)
        tones = fit.measured
        worth_fitting = fit.sizes.max(axis=0) > 0.7 * HARMONIC_FLOOR
        worth_fitting[:2] = True
        self._known = tones.take(worth_fitting | tones.is_interharmonic)
        self._known = replace(self._known, held=self._close_tones.holds(self._known))
        self._levels = segment.levels
        clean = abs(tones.amplitudes[:, 1]) * (fit.remainder.misfit < 0.3) * 0.5**0.5
        scales = largest_of_kind(clean, segment.phases)
        # A fault is over sooner, and its current is no measure of the load.
        scales[segment.phases :] *= _CURRENT_SCALE_SHARE * (segment.cycles >= LONG_CYCLES)
        self._scales = np.maximum(scales, self.least_scales(segment.middle_s, segment.f0))
        self._scales_s = segment.middle_s
        return fit

    def _converge(self, segment: Segment, tones: Tones) -> Fit:
        """Fit, and move the carriers until they suit their tones."""
        for _ in range(_MOST_FITS):
            fit = fit_tones(segment, tones, measure_f1=self._known is None)
            if fit.settled:
                break
            # A harmonic that is not fitted would pull the nearest tone to itself.
            if (missing := missing_harmonics(fit, self._limits)) is not None:
                tones = tones.joined(missing)
                continue
            tones = _within_band(segment, fit.measured)
            tones = tones.take(~are_twins(segment, tones, 1 / segment.duration_s))
        return fit

    def _relock(self, fit: Fit) -> Fit:
        """Return `fit`, or a fresh one if it has lost the fundamental."""
        segment = fit.segment
        share = max(fundamental_shares(segment, fit.tones))
        if segment.cycles >= 3 and share < 0.7 and self._known is not None:
            fresh = self._harmonics_afresh(segment)
            if abs(fresh.f1 - fit.measured.f1) * segment.duration_s > 0.3:
                other = self._converge(segment, fresh)
                if max(fundamental_shares(segment, other.tones)) > share + 0.1:
                    return other
        return fit

    def _harmonics_afresh(self, segment: Segment) -> Tones:
        low_hz, high_hz = (segment.f0 * limit for limit in F1_RANGE)
        kinds = (kind for kind in np.split(segment.data, [segment.phases]) if len(kind))
        found = (strongest_frequency(kind, segment.fs, low_hz, high_hz) for kind in kinds)
        f1 = next(filter(None, found), segment.f0)
        top = min(self._limits.harmonics, segment.top_order(f1))
        # Over a few cycles even a faint harmonic would pull at f1, so all are fitted.
        orders = np.arange(top + 1)
        if segment.cycles >= SHORT_CYCLES:
            spectrum = hann_spectrum(segment.data, segment.fs, 1 / segment.scales)
            orders = np.append([0, 1], visible_orders(spectrum, f1, top))
        return Tones.silent(segment, orders, orders * f1)

    def _review(self, fit: Fit, forecast: Tones) -> Tones | None:
        """Return the tones without those that are gone, and with the obscured ones held.

        The result is None if the fit needs no change.
        """
        tones = fit.measured
        if not (tones.is_interharmonic & ~tones.held).any():
            return None
        noise = noise_beside(fit)
        theirs, ours = np.nonzero((forecast.tracks[:, None] == tones.tracks) & (tones.tracks > 0))
        obscured = self._are_obscured(fit, noise[:, ours], ours, forecast.take(theirs))
        keep = are_present(fit, noise, self._limits)
        # A tone is dropped when it is gone, not when the segment is too short to show it.
        bins = tones.distances_hz[ours].min(axis=1) * fit.segment.duration_s
        is_short = fit.segment.cycles < LONG_CYCLES
        keep[ours] |= (fit.segment.cycles < SHORT_CYCLES) | (is_short & (bins < RESOLVED_BINS))
        # One that has come too near another tone to be measured goes on as forecast, for a while.
        blind = ours[(bins < RESOLVED_BINS / 2) & ~tones.held[ours] & (not is_short)]
        for at in blind.tolist():
            unseen_s = tones.middle_s - self._tracks.measured_s(tones.tracks[at])
            keep[at], obscured[ours == at] = False, unseen_s * fit.segment.f0 < 2 * PATIENCE_CYCLES
        obscured &= forecast.prominence[theirs] > _WELL_KNOWN
        obscured &= forecast.sizes(fit.segment.scales).max(axis=0)[theirs] > HARMONIC_FLOOR
        if cancel_each_other(fit):
            keep &= ~tones.is_interharmonic | tones.held
        keep[ours[obscured]] = False
        if keep.all():
            return None
        held = forecast.take(theirs[obscured])
        return tones.take(keep).joined(replace(held, held=np.ones(len(held.hz), dtype=bool)))

    def _are_obscured(self, fit: Fit, noise: Floats, which: np.ndarray, forecast: Tones) -> Flags:
        """Tell which tones are better known from their forecast than from this segment.

        That is so where a change nearby has raised the noise enough to explain the difference. It
        is also so where an unresolved tone has grown out of proportion: it soaks up that change.
        """
        segment, tones = fit.segment, fit.measured
        to_size = (0.5**0.5 / segment.scales)[:, None]
        surprise = abs(tones.amplitudes[:, which] - forecast.amplitudes) * to_size
        worst = noise.max(axis=0)
        before = np.array([self._tracks.noise(track) for track in forecast.tracks])
        sizes = forecast.sizes(segment.scales).max(axis=0)
        drowned = (worst > 3 * before + 0.01 * sizes) & (before < 0.03 * sizes)
        drowned &= (surprise < np.minimum(4 * worst, 0.7 * sizes)).all(axis=0)
        if drowned.any():  # unless it is the tone itself that has changed
            drowned &= fit.remainder.own_share(tones.hz[which], tones.f1).max(axis=0) < worst
        unresolved = tones.distances_hz[which].min(axis=1) * segment.duration_s < RESOLVED_BINS
        if unresolved.any():
            rise = np.maximum(1, segment.levels / (self._levels + 1e-3 * segment.levels + 1e-300))
            most = 1.5 * rise[:, None] * forecast.sizes(segment.scales) + 0.005
            drowned |= unresolved & (fit.sizes[:, which] > most).any(axis=0)
        return np.asarray(drowned & ~tones.held[which])


def _within_band(segment: Segment, tones: Tones) -> Tones:
    """Return the tones that the segment's samples can hold."""
    margin_hz = 0.5 / segment.duration_s
    inside = np.where(
        tones.is_interharmonic,
        (margin_hz < tones.hz) & (tones.hz < segment.fs / 2 - margin_hz),
        tones.orders <= segment.top_order(tones.f1),
    )
    return tones if inside.all() else tones.take(inside)
