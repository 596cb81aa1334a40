"""Decide which samples to keep around events, and how they are grouped into records."""

import bisect
from dataclasses import dataclass, field
from typing import NamedTuple

# An event up to this long is kept whole. IEEE 1159 calls longer ones temporary or sustained.
WHOLE_EVENT_S = 3.0


class Mark(NamedTuple):
    """An event, or one end of a long event, that asks for the samples around it."""

    first: int
    stop: int
    time_s: float  # the instant of interest
    label: str  # for the file's name, such as dip or dip-end
    event: tuple[float, str]  # start and kind: the same for both ends
    text: str


@dataclass
class Record:
    """The samples from number `first` up to `stop`, and the marks that they serve."""

    first: int
    stop: int
    marks: list[Mark] = field(default_factory=list)


class CapturePlan:
    """Merge marks that overlap into records. No sample is in two records."""

    def __init__(self, longest: int) -> None:
        self._longest = longest  # samples in a record
        self._marks: list[Mark] = []
        self._done = 0  # the sample after the last record

    @property
    def first_wanted(self) -> float:
        """The number of the earliest sample that a record still needs."""
        return max(self._marks[0].first, self._done) if self._marks else float("inf")

    def add(self, mark: Mark) -> None:
        """Ask for samples."""
        bisect.insort(self._marks, mark)

    def pop(self, settled: float) -> Record | None:
        """Return the next record, if it ends before the sample `settled`."""
        if not self._marks:
            return None
        record = Record(first := int(self.first_wanted), first)
        for mark in self._marks:
            if mark.first > record.stop or mark.first >= first + self._longest:
                break
            record.marks.append(mark)
            record.stop = min(max(record.stop, mark.stop), first + self._longest)
        if record.stop > settled:
            return None
        # Marks that reach past a record of the greatest length go on in the next one.
        self._marks[: len(record.marks)] = [m for m in record.marks if m.stop > record.stop]
        self._done = record.stop
        return record
