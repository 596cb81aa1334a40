"""The bounded queue between a source's reader thread and the graph."""

import threading
from collections import deque

import numpy as np
from numpy.typing import NDArray

from pqiflow.frames import Floats
from pqiflow.node import Health


class Inbox:
    """Hold numbered samples. Whatever was not put in comes out as NaN, so nothing is spliced."""

    def __init__(self, health: Health, *, columns: int, fs: float, capacity_s: float) -> None:
        self._health, self._columns, self._fs = health, columns, fs
        self._capacity = capacity_s * fs
        self._changed = threading.Condition()
        self._pieces: deque[tuple[int, Floats]] = deque()
        self._held = 0  # samples in `_pieces`: a gap takes no room
        self._start = 0  # the next sample to come out
        self._stop = 0  # the sample after the last one accounted for
        self._dropping = False

    @property
    def ready(self) -> int:
        """How many samples can be taken, gaps included."""
        return self._stop - self._start

    def wait_for_room(self, timeout_s: float) -> bool:
        """Wait until `put` would not drop, and return whether it is so."""
        with self._changed:
            return self._changed.wait_for(lambda: self._held < self._capacity, timeout_s)

    def wait_for_samples(self, count: float, timeout_s: float) -> bool:
        """Wait until so many samples are ready, and return whether it is so."""
        with self._changed:
            return self._changed.wait_for(lambda: self.ready >= count, timeout_s)

    def put(self, start: int, data: Floats) -> None:
        """Add samples shaped (columns, samples), or drop and count them if there is no room."""
        with self._changed:
            self.lose_until(start)
            overdue = min(self._stop - start, data.shape[1])  # already passed on as a gap
            start, data = start + overdue, data[:, overdue:]
            if not (count := data.shape[1]):
                return
            # Once full, drop until half empty: one long gap spoils fewer rows than many short ones.
            self._dropping = self._held >= self._capacity / (2 if self._dropping else 1)
            if self._dropping:
                self._health.dropped_s += count / self._fs
            else:
                self._pieces.append((start, data))
                self._held += count
            self._stop = start + count
            self._health.lag_s = self.ready / self._fs
            self._changed.notify_all()

    def lose_until(self, stop: int) -> None:
        """Count the samples before number `stop` that never came as lost."""
        with self._changed:
            if stop > self._stop:
                self._health.lost_s += (stop - self._stop) / self._fs
                self._stop = stop

    def take(self, most: int) -> tuple[Floats, NDArray[np.bool_]]:
        """Remove the oldest samples, up to `most`. Return them, and which of them arrived."""
        with self._changed:
            first, stop = self._start, min(self._stop, self._start + most)
            block = np.full((self._columns, stop - first), np.nan)
            arrived = np.zeros(stop - first, bool)
            while self._pieces and self._pieces[0][0] < stop:
                start, data = self._pieces.popleft()
                count = min(data.shape[1], stop - start)
                place = slice(start - first, start - first + count)
                block[:, place], arrived[place] = data[:, :count], True
                if count < data.shape[1]:
                    self._pieces.appendleft((stop, data[:, count:]))
                self._held -= count
            self._start = stop
            self._health.lag_s = self.ready / self._fs
            self._changed.notify_all()
        return block, arrived
