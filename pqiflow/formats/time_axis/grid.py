"""Lay stored samples on one uniform rate. Gaps stay gaps, and even samples stay untouched."""

import bisect
import math
from collections.abc import Callable, Sequence

import numpy as np

from pqiflow.errors import PqiflowError
from pqiflow.formats.limits import longest_record
from pqiflow.formats.time_axis.solver import is_ragged
from pqiflow.formats.time_axis.stretches import (
    SAME_RATE,
    even_stretches,
    read_stretch,
    uneven_stretches,
)
from pqiflow.formats.time_axis.timeline import Timeline, weighted_quantile
from pqiflow.frames import Floats
from pqiflow.recording import HIGHEST_RATE_HZ, check_rate, lowest_rate

_RUN_ROWS = 4
_NEGLIGIBLE_SAMPLES = 1e-3
_MOST_UPSAMPLING = 32
_MOST_AVERAGED = 100_000
_LONGEST_BRIDGE = 8  # times a simulator's longest step


class Grid:
    """The uniform rate `fs` for a timeline in seconds, and how its `length` samples are filled."""

    def __init__(
        self, timeline: Timeline, rate_hz: float | None = None, f0: float | None = None
    ) -> None:
        rows, intervals = np.diff(timeline.rows), np.diff(timeline.times)
        steps, lowest_hz = intervals / rows, lowest_rate(f0)
        in_run = rows >= _RUN_ROWS
        variable = timeline.exact or is_ragged(timeline)
        gaps = steps > 1.01 / lowest_hz  # slower values are magnitudes, not a waveform
        gaps[:-1] |= gaps[1:] & in_run[1:] & (rows[:-1] == 1)  # the step into a slow run
        if variable:
            # A long step is no sign of a lost sample, unless no two in a row come near it.
            longest = max(np.minimum(steps[:-1], steps[1:]).max(initial=0), np.median(steps))
            gaps |= steps > _LONGEST_BRIDGE * max(longest, np.quantile(steps, 0.99))
        else:
            gaps |= ~in_run & (intervals > (rows + 0.5) * _step_around(steps, in_run))
        if rows[~gaps].sum() < 0.01 * rows.sum() or not intervals[~gaps].any():
            check_rate(min(1 / timeline.usual_step, 0.98 * lowest_hz), f0)

        counted = ~gaps & in_run if (~gaps & in_run).any() and not variable else ~gaps
        if rate_hz is None and variable:
            # Twice the mean rate keeps what the short steps hold.
            twice_hz = 2 * rows[counted].sum() / intervals[counted].sum()
            if twice_hz > _MOST_AVERAGED * HIGHEST_RATE_HZ:
                check_rate(twice_hz / 2)
            rate_hz = min(float(f"{twice_hz:.2g}"), HIGHEST_RATE_HZ)
        self.stored_hz = rate_hz or _choose_rate(steps[counted], rows[counted], timeline.error)
        self._averaged = math.ceil(self.stored_hz / (1.01 * HIGHEST_RATE_HZ))
        if self._averaged > _MOST_AVERAGED:
            check_rate(self.stored_hz)
        self.fs = self.stored_hz / self._averaged
        span = timeline.times[-1] * self.stored_hz
        if not span < longest_record(int(timeline.rows[-1])):
            at = intervals.argmax()
            raise PqiflowError(
                f"Its time jumps by {intervals[at]:g} s after sample {timeline.rows[at] + 1:.0f}, "
                "so it would be nearly all gap. Save each part as a file of its own."
            )
        in_samples = timeline.scaled(self.stored_hz)
        if variable:
            self._stretches = uneven_stretches(in_samples, gaps)
        else:
            self._stretches = even_stretches(in_samples, gaps, _rate_changes(steps, in_run))
        self._stops = [stretch.stop for stretch in self._stretches]
        last = self._stops[-1] if self._stops and not gaps[-1] else round(span) + 1
        self.length = last // self._averaged
        self.notes = self._describe(steps[counted], variable)
        slow_rows = rows[gaps & (variable | (rows > 1))].sum()
        if slow_rows >= _RUN_ROWS:
            self.notes.append(
                f"Parts recorded at under {lowest_hz:.0f} Hz hold no waveform, and are gaps."
            )
        self._timeline = timeline

    def times_of(self, rows: Floats) -> Floats:
        """Return when these stored rows were taken, in seconds."""
        return np.interp(rows, self._timeline.rows, self._timeline.times)

    def read(
        self, stored: Callable[[int, int], Floats], delays_s: Sequence[float], start: int, stop: int
    ) -> Floats:
        """Return samples of the grid. `stored(start, stop)` gives rows; delays are taken out."""
        if self._averaged == 1:
            return self._read(stored, delays_s, start, stop)
        means = np.empty((len(delays_s), stop - start))
        size = max(1, (1 << 18) // self._averaged)
        for at in range(start, stop, size):
            end = min(at + size, stop)
            fine = self._read(stored, delays_s, at * self._averaged, end * self._averaged)
            means[:, at - start : end - start] = fine.reshape(len(fine), end - at, -1).mean(axis=2)
        return means

    def _read(
        self, stored: Callable[[int, int], Floats], delays_s: Sequence[float], start: int, stop: int
    ) -> Floats:
        shifts = np.array(delays_s) * self.stored_hz
        shifts[abs(shifts) < _NEGLIGIBLE_SAMPLES] = 0
        parts = []
        for at in range(bisect.bisect_right(self._stops, start), len(self._stretches)):
            stretch = self._stretches[at]
            a, b = max(start, stretch.start), min(stop, stretch.stop)
            if a >= stop:
                break
            if a < b:
                parts.append((a - start, b - start, read_stretch(stored, stretch, shifts, a, b)))
        if len(parts) == 1 and parts[0][:2] == (0, stop - start):
            return parts[0][2]
        data = np.full((len(shifts), stop - start), np.nan)
        for a, b, values in parts:
            data[:, a:b] = values
        return data

    def _describe(self, steps: Floats, variable: bool) -> list[str]:
        notes = []
        if self._averaged > 1:
            notes.append(f"The rate of {self.stored_hz:g} Hz is averaged down to {self.fs:g} Hz.")
        if variable:
            notes.append(
                f"The time step varies, up to {steps.max():.3g} s, so the record is resampled at "
                f"{self.fs:g} Hz. Harmonics above about {0.2 / steps.max():.0f} Hz may read low."
            )
        elif steps.max() > (1 + SAME_RATE) * steps.min():
            notes.append(
                f"The sample rate varies from {1 / steps.max():.4g} to {1 / steps.min():.4g} Hz, "
                f"so the record is resampled at {self.fs:g} Hz. The slower parts lack the higher "
                "harmonics."
            )
        return notes


def _step_around(steps: Floats, in_run: np.ndarray) -> Floats:
    """Return, for each interval, the longer step of the runs before and after it."""
    runs = np.flatnonzero(in_run)
    if not len(runs):
        return np.full(len(steps), np.quantile(steps, 0.1))
    after = np.searchsorted(runs, np.arange(len(steps)))
    return np.maximum(steps[runs[(after - 1).clip(0)]], steps[runs[after.clip(0, len(runs) - 1)]])


def _rate_changes(steps: Floats, in_run: np.ndarray) -> np.ndarray:
    """Mark the runs whose rate is not that of the run before."""
    runs, changes = np.flatnonzero(in_run), np.zeros(len(steps), dtype=bool)
    changes[runs[1:]] = abs(np.diff(np.log(steps[runs]))) > SAME_RATE
    return changes


def _choose_rate(steps: Floats, rows: Floats, error_s: float) -> float:
    """Return the usual rate or, if a fair part of the record is much faster, that part's."""
    usual, fast = (weighted_quantile(steps, rows, share) for share in (0.5, 0.05))
    step = usual if usual < (1 + SAME_RATE) * fast else fast
    step = max(step, float(np.average(steps, weights=rows)) / _MOST_UPSAMPLING)
    # A whole number is right if the stamps cannot tell it from the fitted rate.
    whole = round(1 / step)
    if abs(whole * step - 1) * rows.max() * step <= error_s / 2:
        return float(whole)
    return float(f"{1 / step:.11g}")
