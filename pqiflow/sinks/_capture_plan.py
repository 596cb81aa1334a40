"""Decide which samples to keep around events, and how they are grouped into records."""

import bisect
import math
from dataclasses import dataclass, field
from typing import NamedTuple


class Mark(NamedTuple):
    """An event, or one end of a long event, that asks for the samples around it."""

    first: int
    stop: int
    sample: int  # where the event starts or, with `is_end`, where it ends
    kind: str
    is_end: bool
    text: str  # describes the event


@dataclass
class Record:
    """The samples from number `first` up to `stop`, and the marks that they serve."""

    first: int
    stop: int
    marks: list[Mark] = field(default_factory=list)

    @property
    def own_marks(self) -> list[Mark]:
        """The marks whose instant is in this record, in order of time."""
        own = [mark for mark in self.marks if self.first <= mark.sample < self.stop]
        return sorted(own, key=lambda mark: mark.sample)


class CapturePlan:
    """Merge marks that overlap into records of up to `longest` samples, which share none."""

    def __init__(self, longest: int) -> None:
        self._longest = longest
        self._marks: list[Mark] = []
        self._done = -math.inf  # the sample after the last record

    @property
    def first_wanted(self) -> float:
        """The number of the earliest sample that a record still needs."""
        return max(self._marks[0].first, self._done) if self._marks else math.inf

    def add(self, mark: Mark) -> None:
        """Ask for samples."""
        bisect.insort(self._marks, mark)

    def pop(self, settled: float) -> Record | None:
        """Return the next record, if it ends before `settled`. No later mark starts before that."""
        if not self._marks:
            return None
        first = int(self.first_wanted)
        record, limit = Record(first, first), first + self._longest
        for mark in self._marks:
            if mark.first > record.stop or mark.first >= limit:
                break
            record.marks.append(mark)
            record.stop = min(max(record.stop, mark.stop), limit)
        if record.stop >= settled:
            return None
        # Marks that reach past a record of the greatest length go on in the next one.
        self._marks[: len(record.marks)] = [m for m in record.marks if m.stop > record.stop]
        self._done = record.stop
        return record
