"""Follow tones from segment to segment: forecast, fit, add what is new, and drop what is gone."""

import math
from dataclasses import replace

import numpy as np

from pqiflow.dsp.tones.fit import Fit, fit_tones, without
from pqiflow.dsp.tones.ipdft import hann_spectrum, strongest_frequency
from pqiflow.dsp.tones.model import (
    F1_RANGE,
    FAINT_SHARE,
    LONG_CYCLES,
    SHORT_CYCLES,
    Segment,
    Tones,
    fundamental_shares,
    largest_of_kind,
)
from pqiflow.dsp.tones.review import Verdict, are_twins, has_gone_astray, review
from pqiflow.dsp.tones.search import (
    HARMONIC_FLOOR,
    SearchLimits,
    missing_harmonics,
    missing_tones,
    visible_harmonics,
)
from pqiflow.dsp.tones.sidebands import CloseTones
from pqiflow.dsp.tones.tracks import PATIENCE_CYCLES, Tracks
from pqiflow.frames import Floats

_MOST_FITS = 5  # to bring the carriers to their tones
_MOST_SEARCHES = 4
_LOST_SHARE = 0.01  # a line this large in the remainder is worth another search
_WRONG_FORECAST = 0.7  # of its own size, added to the remainder
_GRID_SWEEP_CYCLES = 37  # how long a sweep of the grid's frequency is taken to go on
_SCALE_MEMORY_CYCLES = 150
_CURRENT_SCALE_SHARE = 0.3  # a load may well fall this far, and still deserve a close look


class ToneTracker:
    """Fits one segment after another, each starting from the tones of the last."""

    def __init__(self, limits: SearchLimits) -> None:
        self._limits = limits
        self._known: Tones | None = None
        self._waiting: Tones | None = None  # faint tones that the last search found
        self._levels: Floats = np.zeros(0)  # each channel's RMS where the known tones were fitted
        self._tracks = Tracks(limits)
        self._close_tones = CloseTones(limits)
        self._live_scales: list[tuple[float, Floats]] = []  # and until when each counts
        self._seen_until_s = math.inf

    def least_scales(self, time_s: float) -> Floats | float:
        """Return the live supply's recent level, beside which a dead line's ringing is small."""
        self._live_scales = [entry for entry in self._live_scales if entry[0] > time_s]
        return np.max([scales for _, scales in self._live_scales], axis=0, initial=0.0)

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
        if (segment.start / segment.fs - self._seen_until_s) * segment.f0 > PATIENCE_CYCLES:
            self._known = self._waiting = None  # after a long gap
        self._seen_until_s = (segment.start + segment.length) / segment.fs
        if self._known is None:
            return self._harmonics_afresh(segment)
        known = self._known
        if abs(segment.middle_s - known.middle_s) * segment.f0 > _GRID_SWEEP_CYCLES:
            known = replace(known, sweep_hz_s=known.sweep_hz_s * known.is_interharmonic)
        return _within_band(segment, known.forecast(segment))

    def follow(self, segment: Segment, forecast: Tones) -> Fit:
        """Return the fit of the tones that were foreseen, wherever they have moved."""
        if self._waiting and segment.cycles >= SHORT_CYCLES:
            forecast = _within_band(segment, forecast.joined(self._waiting.forecast(segment)))
        return self._relock(self._converge(segment, forecast))

    def complete(self, fit: Fit, forecast: Tones) -> Fit:
        """Return the fit with all the tones that its segment holds, and no others."""
        fit = self._search_and_review(fit, forecast)
        if self._known and has_gone_astray(fit):
            harmonics = fit.measured.take(~fit.measured.is_interharmonic)
            afresh = self._search_and_review(self._converge(fit.segment, harmonics), forecast)
            return min(fit, afresh, key=lambda each: each.remainder.misfit.max())
        return fit

    def _search_and_review(self, fit: Fit, forecast: Tones) -> Fit:
        fit, waiting = self._search(fit)
        levels = fit.segment.levels if self._known is None else self._levels
        for is_last in (False, True):
            if (verdict := review(fit, forecast, self._tracks, levels, self._limits)) is None:
                break
            fit = self._apply(fit, verdict)
            if not is_last and fit.remainder.peak > _LOST_SHARE:
                fit, waiting = self._search(fit)  # a track that has lost its tone hid it
        return replace(fit, waiting=waiting) if waiting else fit

    def _search(self, fit: Fit) -> tuple[Fit, Tones | None]:
        """Return the fit with the tones that it lacked, and the faint ones that can wait."""
        for _ in range(_MOST_SEARCHES):
            missing = missing_tones(fit, self._limits)
            if missing is None or (self._known and _can_wait(fit, missing)):
                return fit, missing
            fit = self._converge(fit.segment, fit.measured.joined(missing))
        return fit, None

    def _apply(self, fit: Fit, verdict: Verdict) -> Fit:
        """Return the fit without the tones that are gone, and with the forecasts that stand in."""
        keep, hold = verdict
        if len(hold.hz):
            held = self._converge(fit.segment, fit.measured.take(keep).joined(hold))
            # A forecast of a tone that is elsewhere would leave all of itself in the remainder.
            before, after = fit.remainder.misfit.max(), held.remainder.misfit.max()
            if after**2 - before**2 < (_WRONG_FORECAST * hold.strengths.max()) ** 2:
                return held
        elif _can_wait(fit, fit.measured.take(~keep)):
            return without(fit, ~keep)
        return self._converge(fit.segment, fit.measured.take(keep))

    def accept(self, fit: Fit) -> Fit:
        """Take a fit that holds no step as the basis of the next forecast, and name its tones."""
        segment = fit.segment
        if segment.cycles < SHORT_CYCLES and self._known is not None:
            return fit
        waiting = fit.waiting
        if (with_close_tones := self._close_tones.resolve(fit)) is not None:
            fit = self._converge(segment, with_close_tones)
        fit = self._tracks.name(fit)
        tones = known = fit.measured
        worth_fitting = (tones.strengths > 0.5 * HARMONIC_FLOOR) | (tones.orders <= 1)
        if not worth_fitting.all():
            known = known.take(worth_fitting)
        if known.held.any():
            known = replace(known, held=self._close_tones.holds(known))
        self._known, self._waiting = known, waiting if with_close_tones is None else None
        self._levels = segment.levels
        clean = abs(tones.amplitudes[:, 1]) * (fit.remainder.misfit < 0.3) * 0.5**0.5
        scales = largest_of_kind(clean, segment.phases)
        # A fault is over sooner, and its current is no measure of the load.
        scales[segment.phases :] *= _CURRENT_SCALE_SHARE * (segment.cycles >= LONG_CYCLES)
        self._live_scales.append((segment.middle_s + _SCALE_MEMORY_CYCLES / segment.f0, scales))
        return fit

    def _converge(self, segment: Segment, tones: Tones) -> Fit:
        """Fit, and move the carriers until they suit their tones."""
        for _ in range(_MOST_FITS):
            fit = fit_tones(segment, tones, measure_f1=self._known is None)
            # A harmonic that is not fitted would pull the nearest tone to itself.
            may_pull = tones.has_interharmonics and fit.remainder.peak > FAINT_SHARE
            if may_pull and (missing := missing_harmonics(fit, self._limits)) is not None:
                tones = tones.joined(missing)
                continue
            if fit.settled:
                break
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
        if segment.cycles < SHORT_CYCLES:
            # Over a few cycles even a faint harmonic would pull at f1, so all are fitted.
            orders = np.arange(min(self._limits.harmonics, segment.top_order(f1)) + 1)
            return Tones.expected(segment, orders, orders * f1)
        spectrum = hann_spectrum(segment.data, segment.fs, 1 / segment.scales)
        orders, sizes = visible_harmonics(segment, spectrum, f1, self._limits)
        first = Tones.expected(segment, np.arange(2), np.arange(2) * f1)
        return first.joined(Tones.expected(segment, orders, orders * f1, sizes=sizes))


def _can_wait(fit: Fit, tones: Tones) -> bool:
    """Tell whether these tones matter so little that the others need no new fit for their sake."""
    size = tones.strengths.max()
    if fit.measured.has_strong_interharmonics:
        return fit.segment.is_tapered and bool(size < FAINT_SHARE)
    if tones.has_interharmonics:
        return bool(size < FAINT_SHARE)
    return bool(size < 5 * FAINT_SHARE)  # their bands measure them


def _within_band(segment: Segment, tones: Tones) -> Tones:
    """Return the tones that the segment's samples can hold."""
    margin_hz = 0.5 / segment.duration_s
    inside = np.where(
        tones.is_interharmonic,
        (margin_hz < tones.hz) & (tones.hz < segment.fs / 2 - margin_hz),
        tones.orders <= segment.top_order(tones.f1),
    )
    return tones if inside.all() else tones.take(inside)
