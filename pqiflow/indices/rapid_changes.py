"""Rapid voltage changes (RVC) as in IEC 61000-4-30."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pqiflow.dsp.meter.half_cycle_rms import HalfCycles
from pqiflow.frames import Floats
from pqiflow.indices.dips import Levels


@dataclass
class RapidChange:
    """One RVC. Voltages are in volts."""

    start: float
    end: float
    mean_before: Floats  # of each channel
    largest_changes: Floats  # of each channel
    delta_u_ss: float = np.nan  # the step between the means; unknown until steady again

    @property
    def channel(self) -> int:
        """The channel that changed most."""
        return int(self.largest_changes.argmax())

    @property
    def delta_u_max(self) -> float:
        """The largest distance from the mean before."""
        return float(self.largest_changes.max())


class RapidChangeFinder:
    """Follow the steady state along a stream. `threshold` and `hysteresis` are in volts."""

    def __init__(self, threshold: float, hysteresis: float, f0: float) -> None:
        self._threshold, self._hysteresis = threshold, hysteresis
        self._count = round(2 * f0)  # 100 or 120 values
        self._steady = False
        self._blind_for = 0  # values that must pass before the voltage can be steady again
        self.running: RapidChange | None = None

    def advance(
        self,
        values: HalfCycles,
        rows: NDArray[np.intp],
        levels: Levels,
        disturbed: NDArray[np.bool_],
    ) -> list[RapidChange]:
        """Return the changes that end. One that meets a dip, swell or gap is dropped.

        `values` reach a second further back than the new `levels`, and `rows` are their
        `latest_rows`. `disturbed` marks the levels inside a dip or swell.
        """
        channels, new = levels.rms.shape
        if self._steady and _all_within(values, rows, self._threshold):
            return []
        means, spreads = _last_second(values, channels, self._count)
        rows = rows[:, -new - 1 :]
        # Column n holds the means before level n, and column n + 1 those that include it.
        means = np.concatenate([np.zeros((channels, new + 1 - rows.shape[1])), means[rows]], axis=1)
        # A channel that stays missing is left out, so that the others are still followed.
        lost = np.isnan(levels.rms)
        spread = np.where(lost & ~lost.all(0), 0, spreads[rows[:, -new:]]).max(0)
        gap = np.isnan(values.rms[-new:]) & ~lost[values.channel[-new:], np.arange(new)]
        void = disturbed | np.isnan(spread) | gap | lost.all(0)
        leaves = np.flatnonzero(~(spread <= self._threshold))
        settles = np.flatnonzero(spread <= self._threshold - self._hysteresis)
        ended, at = [], 0
        while at < new:
            if self._steady:
                if (at := _next(leaves, at, new)) == new:
                    break
                start = levels.time[at]
                self.running = RapidChange(start, start, means[:, at], np.zeros(channels))
                self._steady, self._blind_for = False, self._count * channels
            stop = _next(settles, at + self._blind_for, new)
            self._blind_for = max(0, self._blind_for - (stop - at))
            if void[at:stop].any():
                self.running = None
            if change := self.running:
                distances = abs(levels.rms[:, at:stop] - change.mean_before[:, None])
                largest = np.fmax.reduce(distances, axis=1, initial=0)
                change.largest_changes = np.maximum(change.largest_changes, largest)
                last = len(values.time) - new + min(stop, new - 1)
                a_second_ago = values.time[max(0, last - self._count * channels)]
                change.end = max(change.start, a_second_ago)
                if stop < new:
                    change.delta_u_ss = np.fmax.reduce(abs(means[:, stop + 1] - change.mean_before))
                    ended.append(change)
            if stop < new:
                self._steady, self.running = True, None
            at = stop
        return ended


def _all_within(values: HalfCycles, rows: NDArray[np.intp], threshold: float) -> bool:
    """Return whether no channel moves by the threshold: the common case, and quick to tell."""
    held = values.rms[np.maximum(rows, (rows >= 0).argmax(1)[:, None])]
    return bool(np.isfinite(values.rms).all() and np.ptp(held, axis=1).max() <= threshold)


def _last_second(values: HalfCycles, channels: int, count: int) -> tuple[Floats, Floats]:
    """Return the mean of the `count` values up to each, and their largest distance from it.

    Both end in one more NaN, which is what row -1 reads.
    """
    means, spreads = np.full((2, len(values.rms) + 1), np.nan)
    for channel in range(channels):
        own = np.flatnonzero(values.channel == channel)
        if len(own) >= count:
            rms = values.rms[own]
            mean = np.convolve(rms, np.full(count, 1 / count), "valid")
            highest, negated_lowest = _running_max(np.array([rms, -rms]), count)
            means[own[count - 1 :]] = mean
            spreads[own[count - 1 :]] = np.maximum(highest - mean, mean + negated_lowest)
    return means, spreads


def _running_max(series: Floats, count: int) -> Floats:
    covered = 1
    while covered < count:
        shift = min(covered, count - covered)
        series = np.maximum(series[:, shift:], series[:, :-shift])
        covered += shift
    return series


def _next(candidates: NDArray[np.intp], earliest: int, otherwise: int) -> int:
    at = np.searchsorted(candidates, earliest)
    return int(candidates[at]) if at < len(candidates) else otherwise
