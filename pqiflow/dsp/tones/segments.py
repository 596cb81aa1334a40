"""Cut a window at its steps, so that no tone fit straddles one."""

from dataclasses import replace

import numpy as np

from pqiflow.dsp.blas import one_thread
from pqiflow.dsp.tones.fit import Fit, refit_envelopes
from pqiflow.dsp.tones.frequency_steps import find_frequency_step
from pqiflow.dsp.tones.least_squares import Carriers, taper
from pqiflow.dsp.tones.model import LONG_CYCLES, Flags, Segment, Tones, channel_rms
from pqiflow.dsp.tones.pieces import Piece, is_dead
from pqiflow.dsp.tones.steps import BLIND_CYCLES, SETTLING, CycleDifference, Disturbance
from pqiflow.dsp.tones.tracker import ToneTracker
from pqiflow.frames import Floats, Supply

_LEAST_CYCLES = 1.5  # a shorter segment gets no tone fit
_GUARD_CYCLES = 0.08  # left out on each side of a cut, as its place is not exact
_OFFSET_CYCLES = 8  # for this long after a large step, a segment may open with a decaying offset
_LOOSE_CYCLES = 2.5  # of a tapered fit, at each end
_BLIND_MISFIT = 0.015  # with more, a piece too short to be searched may hold a step
_ONE_EVENT_CYCLES = 1.5  # changes this close together are told as one


class Segmenter:
    """Takes overlapping windows in turn, and fits tones to each piece between their steps."""

    def __init__(
        self, supply: Supply, tracker: ToneTracker, least_step: float, *, cut: bool
    ) -> None:
        """`least_step` is a share of the voltage's or current's RMS.

        Without `cut`, a window with a step stays whole, and the tracker learns nothing from it.
        """
        self._cuts = cut
        self._supply, self.tracker, self._least_step = supply, tracker, least_step
        self._cycle = supply.fs / supply.f0
        self._guard = max(1, round(_GUARD_CYCLES * self._cycle))
        self._last_cut: Disturbance | None = None
        self._before_last_cut: list[Piece | Disturbance] = []
        self._fits: dict[tuple[int, int, bytes], Fit] = {}  # of this window
        self._earlier_fits = self._fits  # of the window before, which may have the same piece
        self._data, self._first, self._wanted = np.zeros((0, 0), np.float32), 0, range(0)

    def split(
        self, data: Floats, first: int, wanted: range
    ) -> tuple[list[Piece | Disturbance], tuple[Disturbance, ...]]:
        """Return the pieces with a disturbance between every two, and those not yet told.

        `data` starts at sample `first`. Pieces outside the `wanted` samples are not fitted, and
        disturbances after them are left for the next window, which sees more of them.
        """
        self._earlier_fits, self._fits = self._fits, {}
        self._data, self._first, self._wanted = data.astype(np.float32), first, wanted
        start, stop, parts = first, first + data.shape[1], list[Piece | Disturbance]()
        # A cut that was told already stays where it is.
        if (cut := self._last_cut) and cut.last + self._cycle > first:
            start = min(max(first, cut.last + self._guard), stop)
            parts += [*self._before_last_cut, cut]
        with one_thread():
            parts += self._split(start, stop, cut)
        return parts, self._new_events(parts)

    def _split(self, start: int, stop: int, cut: Disturbance | None) -> list[Piece | Disturbance]:
        """Return the parts from `start` to `stop`. `cut` is the last one before them."""
        cycle, supply = self._cycle, self._supply
        # A piece also answers for up to half of the change on either side of it.
        outside = stop + cycle <= self._wanted.start or start - cycle >= self._wanted.stop
        if outside or stop - start < _LEAST_CYCLES * cycle:
            return [Piece(start, stop, None)]
        data = self._data[:, start - self._first : stop - self._first]
        key = start, stop, data.any(axis=1).tobytes()  # a channel may be missing in one window only
        found: Fit | Disturbance | None = self._earlier_fits.get(key)
        if found is None:
            segment = Segment(
                data,
                fs=supply.fs,
                f0=supply.f0,
                phases=supply.phases,
                start=start,
                least_scales=self.tracker.least_scales(start / supply.fs),
                after_step=bool(cut and cut.large and start - cut.last < _OFFSET_CYCLES * cycle),
            )
            forecast = self.tracker.forecast(segment)
            found = self._examine(segment, forecast, after_cut=start > self._first)
            if isinstance(found, Fit):
                found = self.tracker.accept(found)
            elif not self._cuts:  # the step would pull at whatever is free
                return [Piece(start, stop, refit_envelopes(segment, forecast, most_terms=1))]
        if isinstance(found, Fit):
            self._fits[key] = found
            if found.segment.cycles < BLIND_CYCLES and not found.leaves_under(_BLIND_MISFIT):
                return [Piece(start, stop, None)]
            margins = np.array([self._wanted.start - start, stop - self._wanted.stop])
            if _is_loose(found, margins < _LOOSE_CYCLES * cycle):
                flat = refit_envelopes(found.segment.untapered(), found.measured)
                found = replace(flat, settled=found.settled)
            return [Piece(start, stop, found)]
        found = replace(found, first=found.first + start, last=found.last + start)
        before = self._split(start, max(start, found.first - self._guard), cut)
        return [*before, found, *self._split(min(stop, found.last + self._guard), stop, found)]

    def _examine(self, segment: Segment, forecast: Tones, *, after_cut: bool) -> Fit | Disturbance:
        """Return the segment's clearest disturbance, or its fit if it has none.

        Tones that were not foreseen can hide a step, and their beats can mimic one. So where there
        may be such tones, a pulse counts only if it is plain to see, or survives their fit.
        """
        tracker, floors = self.tracker, self._least_step * segment.scales
        unforeseen = CycleDifference(
            _without_interharmonics(segment, forecast), segment.fs / forecast.f1, floors, segment
        )
        suspected = unforeseen.clearest_disturbance()
        if suspected and suspected.kind == SETTLING:
            suspected = None  # it may be a decaying offset, which the fit will take
        may_lack_tones = segment.cycles >= LONG_CYCLES and (after_cut or tracker.known is None)
        may_mimic = may_lack_tones or forecast.has_strong_interharmonics
        if suspected and (suspected.plain_to_see or not may_mimic):
            return suspected
        if after_cut and (doubtful := self._doubtful_end(segment, unforeseen, suspected)):
            return doubtful
        fit = tracker.follow(segment, forecast)
        if complete := may_lack_tones or not suspected:
            fit = tracker.complete(fit, forecast)
        if not unforeseen.is_quiet and (found := _left_by(fit, suspected, floors)):
            return found
        fit = fit if complete else tracker.complete(fit, forecast)
        return (self._cuts and find_frequency_step(fit, forecast)) or fit

    def _doubtful_end(
        self, segment: Segment, unforeseen: CycleDifference, suspected: Disturbance | None
    ) -> Disturbance | None:
        """Return the end of the window if it may hold a step, and no row needs it.

        Without a taper it would spoil the fit. The next window sees more of it.
        """
        if segment.start + segment.length < self._first + self._data.shape[1]:
            return None
        first = segment.length - round(self._cycle)
        if suspected:
            first = suspected.first
        elif not unforeseen.is_rising_at_end():
            return None
        needed = segment.start + first < self._wanted.stop + self._cycle
        return None if needed else Disturbance(first, segment.length, SETTLING, 0, 0.0)

    def _new_events(self, parts: list[Piece | Disturbance]) -> tuple[Disturbance, ...]:
        events = []
        for at, cut in enumerate(parts):
            if isinstance(cut, Piece) or cut is self._last_cut:
                continue
            if cut.first < self._wanted.stop:
                since = cut.first - self._last_cut.last if self._last_cut else np.inf
                # What rings on a dead line is the end of the event that opened it.
                dead = all(map(is_dead, parts[at - 1 : at + 2 : 2]))
                if cut.kind != SETTLING and since > _ONE_EVENT_CYCLES * self._cycle and not dead:
                    events.append(cut)
                self._last_cut, self._before_last_cut = cut, parts[at - 1 : at]
        return tuple(events)


def _left_by(fit: Fit, suspected: Disturbance | None, floors: Floats) -> Disturbance | None:
    """Return the disturbance in a fit's remainder, if it has one."""
    segment, remainder = fit.segment, fit.remainder.samples
    period = segment.fs / fit.measured.f1
    left = CycleDifference(remainder, period, floors, segment)
    if suspected and suspected.has_ended and left.is_loud_at(suspected):
        return suspected
    found = left.clearest_disturbance()
    if found and suspected and abs(found.first - suspected.first) < period / 2:
        return suspected
    if found and segment.is_tapered:  # the fit is loose at the ends, which other windows cover
        remainder = remainder * taper(segment.length) ** 2
        return CycleDifference(remainder, period, floors, segment).clearest_disturbance()
    return found


def _is_loose(fit: Fit, ends: Flags) -> bool:
    """Tell whether a tapered fit leaves clearly more at either of these `ends` than inside."""
    segment, left = fit.segment, fit.remainder.samples
    if not (segment.is_tapered and ends.any()):
        return False
    cycle = round(segment.fs / segment.f0)
    at_ends = np.array([channel_rms(left[:, :cycle]), channel_rms(left[:, -cycle:])])[ends]
    inside = channel_rms(left[:, 3 * cycle : -3 * cycle])
    # What the harmonics leave there is measured by their bands, but an interharmonic's is not.
    allowed = 3e-4 if fit.measured.has_strong_interharmonics else 1e-2
    return bool((at_ends > 1.3 * inside + allowed * segment.scales).any())


def _without_interharmonics(segment: Segment, forecast: Tones) -> Floats:
    if not forecast.has_strong_interharmonics:
        return segment.data
    others = forecast.take(forecast.is_interharmonic)
    return segment.data - Carriers(segment, others).synthesize(others.envelopes)
