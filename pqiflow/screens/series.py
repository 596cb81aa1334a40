"""Rows over time in bounded memory: the latest in full, and older ones as peaks."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pqiflow.frames import Floats

# This many rows of one level become a pair in the next: their lowest and highest values.
_GROUP = 8


@dataclass(frozen=True)
class Excerpt:
    """Rows to draw. If `thinned`, each two give an interval's ends and its extremes."""

    time: Floats
    columns: dict[str, Floats]
    thinned: bool


class Series:
    """Named columns over time, which one thread appends to and any may read.

    The first level holds `capacity` rows. The others hold `thinned_capacity` if it is given, and
    each is four times as coarse as the one before.
    """

    def __init__(self, names: Sequence[str], *, capacity: int, thinned_capacity: int = 0) -> None:
        self.names = tuple(names)
        self.first_s = self.last_s = np.nan
        self._thinned_capacity = thinned_capacity or capacity
        self._levels = [_Level(len(self.names), capacity)]
        self._lock = threading.Lock()

    def append(self, time: Floats, values: Floats | Sequence[Floats]) -> None:
        """Add rows that follow the last. `values` is shaped (columns, rows)."""
        if not len(time):
            return
        with np.errstate(over="ignore"):
            rows = np.array(values, dtype=np.float32)
        rows[np.isinf(rows)] = np.nan
        with self._lock:
            if not self._levels[0].count:
                self.first_s = float(time[0])
            self.last_s = float(time[-1])
            depth = 0
            while len(time):
                if depth == len(self._levels):
                    self._levels.append(_Level(len(self.names), self._thinned_capacity))
                time, rows = self._levels[depth].add(time, rows)
                depth += 1

    def excerpt(
        self, start_s: float, stop_s: float, names: Sequence[str], *, limit: int
    ) -> Excerpt:
        """Return the finest rows that span the interval, about `limit` of them at most."""
        picked = [self.names.index(name) for name in names]
        with self._lock:
            for depth, level in enumerate(self._levels):
                first, last = level.find(start_s, stop_s, in_pairs=depth > 0)
                if level.reaches(start_s) and last - first <= limit:
                    break
            parts = [level.rows(first, last, picked)]
            if last == level.count:
                # The latest rows have not yet filled a group of this level.
                parts += [finer.waiting_peaks(picked) for finer in self._levels[:depth][::-1]]
        time, values = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
        return Excerpt(time, dict(zip(names, values, strict=True)), thinned=depth > 0)

    def row_at(self, time_s: float) -> dict[str, float]:
        """Return the last row up to this instant, or nothing if only peaks are left of it."""
        with self._lock:
            level = self._levels[0]
            if not level.count or not level.reaches(time_s):
                return {}
            first, _ = level.find(time_s, time_s, in_pairs=False)
            _, values = level.rows(first, first + 1, list(range(len(self.names))))
        return dict(zip(self.names, values[:, 0].tolist(), strict=True))


class _Level:
    """A ring of the latest rows. Rows are numbered from the first that it ever held."""

    def __init__(self, columns: int, capacity: int) -> None:
        self.count = 0
        self._time = np.empty(capacity)
        self._values = np.empty((columns, capacity), dtype=np.float32)

    @property
    def _oldest(self) -> int:
        return max(0, self.count - len(self._time))

    def add(self, time: Floats, values: Floats) -> tuple[Floats, Floats]:
        """Keep the rows, and return the peaks of the groups that they complete."""
        waiting_time, waiting = self._waiting()
        capacity = len(self._time)
        self.count += len(time)
        kept = min(len(time), capacity)
        at = (self.count - kept) % capacity
        fit = min(kept, capacity - at)
        for ring, new in ((self._time, time[-kept:]), (self._values, values[:, -kept:])):
            ring[..., at : at + fit] = new[..., :fit]
            ring[..., : kept - fit] = new[..., fit:]
        time, values = np.concatenate([waiting_time, time]), np.hstack([waiting, values])
        whole = len(time) - len(time) % _GROUP
        return _peaks(time[:whole], values[:, :whole], _GROUP)

    def waiting_peaks(self, picked: list[int]) -> tuple[Floats, Floats]:
        """Return one pair for the rows that fill no group yet."""
        time, values = self._waiting()
        return _peaks(time, values[picked], max(len(time), 1))

    def reaches(self, time_s: float) -> bool:
        """Return whether no row from this instant on has been overwritten."""
        return not self._oldest or self._time[self._oldest % len(self._time)] <= time_s

    def find(self, start_s: float, stop_s: float, *, in_pairs: bool) -> tuple[int, int]:
        """Return the range of rows that spans the interval, with a neighbour at each end."""
        oldest = self._oldest
        time = np.roll(self._time[: self.count], -oldest)
        first = oldest + max(0, int(time.searchsorted(start_s, "right")) - 1)
        last = min(self.count, oldest + int(time.searchsorted(stop_s)) + 1)
        return (first - first % 2, last + last % 2) if in_pairs else (first, last)

    def rows(self, first: int, last: int, picked: list[int]) -> tuple[Floats, Floats]:
        """Return a copy of these rows of the picked columns."""
        places = np.arange(first, last) % len(self._time)
        return self._time[places], self._values[np.array(picked, dtype=int)[:, None], places]

    def _waiting(self) -> tuple[Floats, Floats]:
        # The capacity is a whole number of groups, so these never wrap around.
        count = self.count % _GROUP
        at = (self.count - count) % len(self._time)
        return self._time[at : at + count].copy(), self._values[:, at : at + count].copy()


def _peaks(time: Floats, values: Floats, group: int) -> tuple[Floats, Floats]:
    """Return two rows for each `group`: its extremes, in the order of its slope."""
    members = [values[:, member::group] for member in range(group)]
    low, high = members[0].copy(), members[0].copy()
    for member in members[1:]:
        np.fmin(low, member, out=low)
        np.fmax(high, member, out=high)
    falls = members[0] > members[-1]
    pairs = np.stack([np.where(falls, high, low), np.where(falls, low, high)], axis=-1)
    ends = np.stack([time[::group], time[group - 1 :: group]], axis=-1)
    return ends.ravel(), pairs.reshape(len(values), ends.size)
