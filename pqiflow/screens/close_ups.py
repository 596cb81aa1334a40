"""The rows of indices around events, copied before they are thinned."""

import heapq
import itertools
from collections import deque
from typing import NamedTuple

from pqiflow.screens.kept_samples import spans_around
from pqiflow.screens.series import Excerpt, Series
from pqiflow.sinks._events import Event

_MOST_BYTES = 16 * 2**20
_MOST_WAITING = 2000
_MOST_ROWS = 2**12


class _CloseUp(NamedTuple):
    """Close-ups sort from the mildest event to the gravest, and then from the oldest."""

    gravity: tuple[int, float]
    number: int
    rows: Excerpt


class CloseUps:
    """One thread adds to them, and any may read. When they are too many, the mildest go."""

    def __init__(self, f0: float) -> None:
        self._f0 = f0
        self._waiting: deque[tuple[Event, float, float]] = deque(maxlen=_MOST_WAITING)
        self._heap: list[_CloseUp] = []
        self._bytes = 0
        self._numbers = itertools.count()

    def expect(self, event: Event) -> None:
        """Note an event, whose last rows may be still to come."""
        self._waiting.extend((event, *span_s) for span_s in spans_around(event, self._f0))

    def take(self, indices: Series) -> None:
        """Copy the rows of the events that `indices` has passed."""
        while self._waiting and self._waiting[0][2] <= indices.last_s:
            event, start_s, stop_s = self._waiting.popleft()
            rows = indices.excerpt(start_s, stop_s, indices.names, limit=_MOST_ROWS)
            if not rows.thinned:
                heapq.heappush(self._heap, _CloseUp(event.gravity, next(self._numbers), rows))
                self._bytes += _size(rows)
            while self._bytes > _MOST_BYTES:
                self._bytes -= _size(heapq.heappop(self._heap).rows)

    def between(self, start_s: float, stop_s: float) -> list[Excerpt]:
        """Return the close-ups that overlap an interval."""
        kept = (close_up.rows for close_up in list(self._heap))
        return [rows for rows in kept if rows.time[0] <= stop_s and start_s <= rows.time[-1]]


def _size(rows: Excerpt) -> int:
    """Return the bytes of the values, and of the array that holds each column."""
    return len(rows.columns) * (4 * len(rows.time) + 150)
