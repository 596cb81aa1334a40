"""Samples at full resolution in bounded memory: the latest, and those around each event."""

import heapq
import itertools
import math
import threading
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pqiflow.frames import Floats, Samples, Supply
from pqiflow.recording import BaseRecording
from pqiflow.sinks._events import Event

MARGIN_CYCLES = 5  # kept before an event, and after it
WHOLE_CYCLES = 50  # a longer event keeps only its two ends
END_CYCLES = 15  # kept inside each end of a longer event

_PAGE_CYCLES = 5
_LATEST_BYTES = 4 * 2**20
_LATEST_LEAST_S = 3.0  # a graph takes some time to find an event
_EVENT_BYTES = 64 * 2**20
_FILE_BYTES = 16 * 2**20
_EVENTS_OF_A_KIND = 2000


def spans_around(event: Event, f0: float) -> list[tuple[float, float]]:
    """Return the intervals that are kept of an event: all of it, or its two ends."""
    start_s, stop_s = event.start - MARGIN_CYCLES / f0, event.end + MARGIN_CYCLES / f0
    if (event.end - event.start) * f0 <= WHOLE_CYCLES:
        return [(start_s, stop_s)]
    return [(start_s, event.start + END_CYCLES / f0), (event.end - END_CYCLES / f0, stop_s)]


class Clips(NamedTuple):
    """Runs of samples, joined end to end."""

    runs: list[tuple[int, int]]  # the number of each run's first sample, and its length
    data: Floats  # (channels, samples)


class KeptSamples:
    """The samples of one supply, which one thread adds to and any may read.

    They are stored in pages of a few cycles. A page stays while it is among the latest, or while
    an event claims it, so events that overlap share their samples.
    """

    def __init__(self, supply: Supply) -> None:
        self.supply = supply
        self.start = self.stop = 0  # the numbers of the samples that have been seen
        self._size = math.ceil(_PAGE_CYCLES * supply.fs / supply.f0)
        self._page_bytes = 4 * self._size * len(supply.channels)
        self._latest_pages = max(
            _LATEST_BYTES // self._page_bytes, math.ceil(_LATEST_LEAST_S * supply.fs / self._size)
        )
        self._pages: dict[int, Floats] = {}
        self._claims = _Claims(_EVENT_BYTES // self._page_bytes)
        self._awaited: dict[int, int] = {}  # pages of running events, and when each was last so
        self._swept_at = 0
        self._lock = threading.Lock()

    @property
    def most_whole(self) -> int:
        """The length of the longest record that a file holds whole."""
        return max(_LATEST_BYTES // self._page_bytes, 1) * self._size

    @property
    def first_s(self) -> float:
        """The instant of the first sample."""
        return self.start / self.supply.fs

    @property
    def last_s(self) -> float:
        """The instant of the last sample, or NaN before the first."""
        return (self.stop - 1) / self.supply.fs if self.stop else math.nan

    def add(self, frame: Samples, running_starts_s: Iterable[float] = ()) -> None:
        """Take the next block. `running_starts_s` tells of events that have not yet ended."""
        with self._lock:
            self._forget(running_starts_s)
            if not self.stop:
                self.start = frame.start
            self._write(frame)
            self.stop = frame.stop

    def claim(self, event: Event) -> None:
        """Keep the samples around an event, also those that are still to come."""
        with self._lock:
            self._claims.add(event, self._pages_of(event))

    def claimed_events(self) -> list[Event]:
        """Return the events whose samples are kept."""
        with self._lock:
            return self._claims.events()

    def fill_from(self, recording: BaseRecording) -> None:
        """Read what a file will show and the stream did not bring, as when workers ran it."""
        with self._lock:
            if not self.stop:
                self.stop = recording.length
            for page in self._pages_for_file():
                if page not in self._pages:
                    self._write(recording.samples(page * self._size, (page + 1) * self._size))

    def between(self, start_s: float, stop_s: float, *, most_bytes: float = math.inf) -> Clips:
        """Return the kept samples of an interval, or those nearest its middle if there are many."""
        fs = self.supply.fs
        start, stop = math.floor(start_s * fs), math.ceil(stop_s * fs) + 1
        wanted = self._range(start_s, stop_s)
        with self._lock:
            pages = [page for page in self._pages if page in wanted]
            if len(pages) * self._page_bytes > most_bytes:
                pages.sort(key=lambda page: abs(2 * page - wanted.start - wanted.stop))
                del pages[max(int(most_bytes // self._page_bytes), END_CYCLES // _PAGE_CYCLES) :]
            return self._clips(pages, start, stop)

    def for_file(self) -> Clips:
        """Return a short record whole. Of a long one, return its events and its last cycles."""
        with self._lock:
            pages = [page for page in self._pages_for_file() if page in self._pages]
            return self._clips(pages, self.start, self.stop)

    def _pages_for_file(self) -> list[int]:
        seen = range(self.start // self._size, (self.stop - 1) // self._size + 1)
        if self.stop - self.start <= self.most_whole:
            return list(seen)
        chosen = _Claims(_FILE_BYTES // self._page_bytes)
        for event in self._claims.events():
            chosen.add(event, self._pages_of(event))
        return [page for page in {*chosen.users, *seen[-3:]} if page in seen]

    def _pages_of(self, event: Event) -> set[int]:
        return {page for span in spans_around(event, self.supply.f0) for page in self._range(*span)}

    def _range(self, start_s: float, stop_s: float) -> range:
        """Return the numbers of the pages that hold an interval."""
        start, stop = math.floor(start_s * self.supply.fs), math.ceil(stop_s * self.supply.fs)
        return range(start // self._size, stop // self._size + 1)

    def _forget(self, running_starts_s: Iterable[float]) -> None:
        """Drop the pages that nothing needs. It is done now and then, as it visits every page."""
        now = self.stop // self._size
        if now < self._swept_at + self._latest_pages // 8:
            return
        self._swept_at, oldest = now, now - self._latest_pages
        cycle_s = 1 / self.supply.f0
        for start_s in running_starts_s:
            pages = self._range(start_s - MARGIN_CYCLES * cycle_s, start_s + END_CYCLES * cycle_s)
            self._awaited |= dict.fromkeys(pages, now)
        # An event that has just ended may still be on its way here.
        self._awaited = {page: seen for page, seen in self._awaited.items() if seen >= oldest}
        for page in self._pages.keys() - self._claims.users.keys() - self._awaited.keys():
            if page < oldest:
                del self._pages[page]

    def _write(self, frame: Samples) -> None:
        with np.errstate(over="ignore"):
            data = frame.data.astype(np.float32)
        data[np.isinf(data)] = np.nan
        for page in range(frame.start // self._size, (frame.stop - 1) // self._size + 1):
            if page not in self._pages:
                self._pages[page] = np.full((len(data), self._size), np.nan, np.float32)
            offset = page * self._size - frame.start
            part = data[:, max(offset, 0) : offset + self._size]
            at = max(-offset, 0)
            self._pages[page][:, at : at + part.shape[1]] = part

    def _clips(self, pages: list[int], start: int, stop: int) -> Clips:
        runs: list[tuple[int, int]] = []
        parts: list[Floats] = [np.empty((len(self.supply.channels), 0), np.float32)]
        for page in sorted(pages):
            origin = page * self._size
            first, last = max(origin, start, self.start), min(origin + self._size, stop, self.stop)
            if first < last:
                parts.append(self._pages[page][:, first - origin : last - origin])
                if runs and sum(runs[-1]) == first:
                    first = runs.pop()[0]
                runs.append((first, last - first))
        return Clips(runs, np.hstack(parts))


class _Claim(NamedTuple):
    """Claims sort from the mildest event to the gravest, and then from the oldest."""

    gravity: tuple[int, float]
    number: int
    event: Event
    pages: set[int]


class _Claims:
    """The pages that events need, within a limit."""

    def __init__(self, most_pages: int) -> None:
        self.users: Counter[int] = Counter()  # how many events need each page
        self._most_pages = most_pages
        self._heaps: dict[str, list[_Claim]] = {}
        self._pages_of_kind: Counter[str] = Counter()
        self._numbers = itertools.count()

    def add(self, event: Event, pages: set[int]) -> None:
        """Add a claim. Over the limit, the kind that takes most room loses its mildest event."""
        heap = self._heaps.setdefault(event.kind, [])
        heapq.heappush(heap, _Claim(event.gravity, next(self._numbers), event, pages))
        self.users.update(pages)
        self._pages_of_kind[event.kind] += len(pages)
        if len(heap) > _EVENTS_OF_A_KIND:
            self._drop_mildest(event.kind)
        while len(self.users) > self._most_pages and sum(map(len, self._heaps.values())) > 1:
            self._drop_mildest(self._pages_of_kind.most_common(1)[0][0])

    def events(self) -> list[Event]:
        """Return the events that have a claim."""
        return [claim.event for heap in self._heaps.values() for claim in heap]

    def _drop_mildest(self, kind: str) -> None:
        pages = heapq.heappop(self._heaps[kind]).pages
        self._pages_of_kind[kind] -= len(pages)
        for page in pages:
            self.users[page] -= 1
            if not self.users[page]:
                del self.users[page]
