"""Cut a stretch at its steps, so that no tone fit straddles one."""

import math
from dataclasses import dataclass, field, replace

from pqiflow.dsp.tones.fit import first_fit, relock, remainder_if_unchanged
from pqiflow.dsp.tones.frequency_steps import find_frequency_step
from pqiflow.dsp.tones.model import SHORT_CYCLES, Fit, Stretch, Tones, channel_rms
from pqiflow.dsp.tones.search import SearchLimits, search_tones, without_faint_harmonics
from pqiflow.dsp.tones.steps import Disturbance, find_disturbance

_LEAST_CYCLES = 1.5  # a shorter segment gets no tone fit
_GUARD_CYCLES = 0.08  # left out on each side of a cut, as its place is not exact
_SHARP_CYCLES = 0.25
_LARGE_STEP, _LARGE_TRANSIENT = 0.3, 1.0  # an RMS and a peak, over the channel's scale
_SURGE = 2.5


@dataclass(frozen=True)
class Segment:
    """Samples `start` to `stop` of a stretch, which lie between two cuts or ends."""

    start: int
    stop: int
    fit: Fit | None


@dataclass
class ToneTracker:
    """Fits one stretch after another, each starting from the tones of the last."""

    limits: SearchLimits
    least_step: float | None  # as a share of the voltage's or current's RMS; None never cuts
    known: Tones | None = field(default=None, init=False)

    def split(
        self, stretch: Stretch, start: int, stop: int, wanted: range
    ) -> list[Segment | Disturbance]:
        """Return the segments from `start` to `stop`, with a disturbance between every two.

        Segments outside the `wanted` samples are not fitted.
        """
        cycle = stretch.fs / stretch.f0
        guard = guard_samples(cycle)
        # A segment also answers for up to half of the change on either side of it.
        outside = stop + cycle <= wanted.start or start - cycle >= wanted.stop
        if outside or stop - start < _LEAST_CYCLES * cycle:
            return [Segment(start, stop, None)]
        part = stretch if stop - start == stretch.length else stretch.part(start, stop)
        fit, found = self._examine(part, after_cut=start > 0)
        if found is None:
            return [Segment(start, stop, fit)]
        found = found.moved_by(start)
        found = replace(found, violent=_is_violent(found, stretch))
        before = self.split(stretch, start, max(start, found.first - guard), wanted)
        return [*before, found, *self.split(stretch, min(stop, found.last + guard), stop, wanted)]

    def voltage_f1(self, phases: int) -> float:
        """Return the last f1 if it was a live voltage's, or else NaN."""
        live = self.known and self.known.sizes[:phases, 1].max() > 0.5
        return self.known.tuning.f1 if self.known and live else math.nan

    def _examine(self, part: Stretch, *, after_cut: bool) -> tuple[Fit, Disturbance | None]:
        """Return the best fit of `part`, and its clearest disturbance."""
        known, harmonics = self.known, self.limits.harmonics
        first = first_fit(part, known.tuning if known else None, harmonics)
        found = self._disturbance(part, first)
        # Tones that are not known yet can hide a step, and their beats can mimic one.
        may_lack_tones = part.cycles >= 2 * SHORT_CYCLES and (after_cut or known is None)
        if found and not may_lack_tones:
            return first, found
        fit = search_tones(part, relock(part, first, harmonics), known, self.limits)
        if fit is not first:
            left = channel_rms(fit.remainder) / (channel_rms(first.remainder) + 1e-30)
            if found and left[found.channel] > 0.3:
                return first, found
            if found or left.min() < 0.9:
                found = self._disturbance(part, fit)
        if found is None or (known is None and fit is not first):
            self._remember(part, fit.tones)
        return fit, found

    def _disturbance(self, part: Stretch, fit: Fit) -> Disturbance | None:
        if self.least_step is None:
            return None
        period, voltages = part.fs / fit.tones.tuning.f1, slice(part.phases)
        floors = self.least_step * part.scales
        found = find_disturbance(fit.remainder, period, floors)
        known, tones = self.known, fit.tones
        tolerance = self.least_step / 10
        if found or (known and fit.settled and _alike(tones, known, tolerance)):
            return found
        predicted = remainder_if_unchanged(part, fit, known, tolerance) if known else None
        if predicted is not None:
            found = find_disturbance(predicted, period, floors)
        return found or find_frequency_step(
            fit.remainder[voltages], tones.amplitudes[voltages, 1], period
        )

    def _remember(self, part: Stretch, tones: Tones) -> None:
        if self.known is None or part.cycles >= SHORT_CYCLES:
            self.known = without_faint_harmonics(tones)


def _alike(tones: Tones, known: Tones, tolerance: float) -> bool:
    """Tell whether the tones kept their frequencies and sizes, so that none can have stepped."""
    return tones.tuning is known.tuning and abs(tones.sizes - known.sizes).max() < tolerance


def _is_violent(found: Disturbance, stretch: Stretch) -> bool:
    """Tell a disturbance that is long, or large and not sharp, or a severalfold step in current."""
    cycle = round(stretch.fs / stretch.f0)
    least = _LARGE_TRANSIENT if found.kind == "transient" else _LARGE_STEP
    large = found.size > least * stretch.scales[found.channel]
    if found.last - found.first > (_SHARP_CYCLES if large else 1) * cycle:
        return True
    currents = stretch.data[stretch.phases :]
    sides = (
        currents[:, max(0, found.first - cycle) : found.first],
        currents[:, found.last :][:, :cycle],
    )
    low, high = sorted(channel_rms(side).max() if side.size else 0.0 for side in sides)
    return bool(high > _SURGE * low)


def guard_samples(cycle: float) -> int:
    """Return how many samples are left out on each side of a cut."""
    return max(1, round(_GUARD_CYCLES * cycle))
