"""Each harmonic's level over a whole run."""

import threading
from collections import deque

import numpy as np
from numpy.typing import NDArray

from pqiflow.frames import Floats, Table
from pqiflow.result import selected

_HIGHEST_ORDER = 200
_MOST_WAITING = 256


class HarmonicLevels:
    """The levels in all windows or, from the IEC meter, in the 3 s values that are not flagged."""

    def __init__(self, channels: tuple[str, ...]) -> None:
        self._windows, self._aggregates = _Tally(channels), _Tally(channels)
        self._waiting: deque[Table] = deque(maxlen=_MOST_WAITING)  # their flags come later
        self._lock = threading.Lock()

    @property
    def are_aggregated(self) -> bool:
        """Whether `levels` comes from the 3 s values."""
        return bool(self._aggregates.counts.any())

    def add(self, table: Table) -> None:
        """Take in rows of any table."""
        with self._lock:
            if table.name == "components" and not self.are_aggregated:
                self._windows.add(table)
            elif table.name == "components_3s":
                self._waiting.append(table)
            elif table.name == "indices_3s" and "flagged" in table.columns:
                sound_s = table["time"][table["flagged"] == 0]
                for waiting in self._waiting:
                    self._aggregates.add(selected(waiting, np.isin(waiting["time"], sound_s)))
                while self._waiting and self._waiting[0]["time"][-1] <= table["time"][-1]:
                    self._waiting.popleft()

    def levels(self) -> tuple[Floats, Floats]:
        """Return each harmonic's RMS over time and its largest value, shaped (channels, orders)."""
        with self._lock:
            tally = self._aggregates if self.are_aggregated else self._windows
            return np.sqrt(tally.squares / np.maximum(tally.counts, 1)[:, None]), +tally.largest


class _Tally:
    def __init__(self, channels: tuple[str, ...]) -> None:
        self._channels = channels
        self.counts = np.zeros(len(channels))
        self.squares = np.zeros((len(channels), _HIGHEST_ORDER + 1))
        self.largest = np.zeros_like(self.squares)

    def add(self, table: Table) -> None:
        channel = channel_numbers(table, self._channels)
        counted = (channel >= 0) & is_harmonic(table) & (table["order"] <= _HIGHEST_ORDER)
        counted &= np.isfinite(table["rms"])
        channel, order = channel[counted], table["order"][counted].astype(int)
        self.counts += np.bincount(channel[order == 1], minlength=len(self.counts))
        np.add.at(self.squares, (channel, order), table["rms"][counted] ** 2)
        np.maximum.at(self.largest, (channel, order), table["rms"][counted])


def channel_numbers(components: Table, channels: tuple[str, ...]) -> NDArray[np.int_]:
    """Return each row's place among `channels`, or -1."""
    numbers = np.full(components.rows, -1)
    for number, name in enumerate(channels):
        numbers[components["channel"] == name] = number
    return numbers


def is_harmonic(components: Table) -> NDArray[np.bool_]:
    """Return which rows are harmonics, or the IEC meter's harmonic subgroups."""
    return np.asarray((components["kind"] == "harmonic") | (components["kind"] == "subgroup"))
