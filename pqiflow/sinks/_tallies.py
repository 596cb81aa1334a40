"""Running figures over each result table, in memory that does not grow with the signal."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from pqiflow.frames import Table
from pqiflow.indices.flicker_severity import FLICKER_MEMORY_S
from pqiflow.result import selected
from pqiflow.sinks._events import Event, events_in

_EVENTS_KEPT_A_KIND = 8


class Interharmonic(NamedTuple):
    """A tone in one channel, averaged over the time that it was there."""

    channel: str
    frequency_hz: float
    rms: float
    share_of_time: float


class IndexTally:
    """The least, mean and greatest value of every column of `indices`, passing over NaN."""

    def __init__(self, table: Table) -> None:
        self.columns = [
            name
            for name, values in table.columns.items()
            if name not in ("time", "start", "end") and values.dtype.kind == "f"
        ]
        self.least, self.greatest = np.full((2, len(self.columns)), np.nan)
        self._sums, self._squares, self._counts = np.zeros((3, len(self.columns)))
        self.rows = self.flagged = 0
        self.qualities: Counter[int] = Counter()
        self.first_s, self.last_s = math.inf, -math.inf

    def add(self, table: Table) -> None:
        """Take in more rows."""
        values = np.array([table[name] for name in self.columns]).reshape(-1, table.rows)
        self.least = np.fmin(self.least, np.fmin.reduce(values, axis=1))
        self.greatest = np.fmax(self.greatest, np.fmax.reduce(values, axis=1))
        known = ~np.isnan(values)
        self._sums += values.sum(axis=1, where=known)
        self._squares += np.square(values.clip(-1e100, 1e100)).sum(axis=1, where=known)
        self._counts += known.sum(axis=1)
        self.rows += table.rows
        if "time" in table.columns:
            self.first_s = min(self.first_s, table["time"][0])
            self.last_s = max(self.last_s, table["time"][-1])
        if "quality" in table.columns:
            self.qualities.update(table["quality"].tolist())
        if "flagged" in table.columns:
            self.flagged += int(np.count_nonzero(table["flagged"]))

    def spans(self) -> dict[str, list[float]]:
        """Return each column's least value, the plain mean of its rows, and its greatest value."""
        mean = self._sums / np.where(self._counts > 0, self._counts, np.nan)
        spans = np.column_stack([self.least, mean, self.greatest])
        return dict(zip(self.columns, spans.tolist(), strict=True))

    def mean_square(self, column: str) -> float:
        """Return the mean of a column's squares."""
        at = self.columns.index(column)
        return float(self._squares[at] / self._counts[at]) if self._counts[at] else math.nan


class MeterTally:
    """The rows of one of the standard meter's tables: all of them, and those without a flag."""

    def __init__(self, table: Table) -> None:
        self.all, self.unflagged = IndexTally(table), IndexTally(table)
        self.unflagged_s = 0.0  # the time that those rows cover
        self._last_flag_s = -math.inf

    def add(self, table: Table) -> None:
        """Take in more rows."""
        self.all.add(table)
        flagged, end = table["flagged"], table["end"]
        last_flag_s = np.maximum.accumulate(np.where(flagged, end, self._last_flag_s))
        self._last_flag_s = last_flag_s[-1]
        if flagged.all():
            return
        # The flickermeter is still disturbed in the windows that follow a flagged one.
        settled = end - last_flag_s > FLICKER_MEMORY_S
        flicker = {
            name: np.where(settled, values, np.nan)
            for name, values in table.columns.items()
            if name.startswith("pinst_max")
        }
        sound = Table(table.supply, table.name, {**table.columns, **flicker})
        self.unflagged.add(selected(sound, ~flagged))
        self.unflagged_s += float((end - table["start"])[~flagged].sum())


class EventTally:
    """How many events there were of each kind, and the worst few of each."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self._worst: dict[str, list[Event]] = {}

    def add(self, table: Table) -> None:
        """Take in more rows."""
        for event in events_in(table):
            self.counts[event.kind] += 1
            kept = [*self._worst.get(event.kind, ()), event]
            self._worst[event.kind] = sorted(kept, key=_mildness)[:_EVENTS_KEPT_A_KIND]

    def worst(self) -> list[Event]:
        """Return the events that were kept, in order of their start."""
        kept = (event for events in self._worst.values() for event in events)
        return sorted(kept, key=lambda event: (event.start, event.kind))


def _mildness(event: Event) -> tuple[float, float]:
    if math.isnan(event.value):
        return math.inf, event.start
    return -event.gravity[1], event.start


class InterharmonicTally:
    """The energy of the interharmonics in `components`, by channel and whole hertz."""

    def __init__(self) -> None:
        self._sets = 0
        # Sums of 1, of the squared RMS, and of that times the frequency.
        self._bins: dict[tuple[str, int], list[float]] = {}

    def add(self, table: Table) -> None:
        """Take in more rows."""
        self._sets += 1 + int(np.count_nonzero(np.diff(table["time"])))
        tones = (table["kind"] == "interharmonic") & (table["rms"] > 0) & (table["frequency"] > 0)
        columns = (table[name][tones].tolist() for name in ("channel", "frequency", "rms"))
        for channel, frequency_hz, rms in zip(*columns, strict=True):
            sums = self._bins.setdefault((channel, round(frequency_hz)), [0.0, 0.0, 0.0])
            sums[0] += 1
            sums[1] += rms * rms
            sums[2] += rms * rms * frequency_hz

    def strongest(self, channels: list[str], count: int) -> list[Interharmonic]:
        """Return the tones with the most energy, each in its strongest of `channels`."""
        left = {key: sums for key, sums in self._bins.items() if key[0] in channels}
        found: list[Interharmonic] = []
        while left and len(found) < count:
            channel, hz = max(left, key=lambda key: left[key][1])
            # A tone near a half hertz falls now into one bin, now into the next.
            near = {key: left.pop(key) for key in list(left) if abs(key[1] - hz) <= 1}
            seen, energy, moment = np.sum([s for key, s in near.items() if key[0] == channel], 0)
            share = min(1.0, seen / self._sets)
            found.append(Interharmonic(channel, moment / energy, math.sqrt(energy / seen), share))
        return sorted(found, key=lambda tone: tone.frequency_hz)
