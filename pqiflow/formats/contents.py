"""What a reader finds in a file, before any channel is chosen."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np

from pqiflow.channels import Channel
from pqiflow.errors import PqiflowError
from pqiflow.formats.time_axis.timeline import Timeline
from pqiflow.frames import Floats

BLOCK_ROWS = 1 << 16

_READ_BYTES = 1 << 20

# For each status channel: the rows at which it takes a state, from row 0 on, and those states.
StatusChanges = dict[str, tuple[np.ndarray, np.ndarray]]


class Store:
    """Columns of numbers that can be read in any order. It keeps no file open between reads."""

    count: int  # of rows

    def read(self, columns: Sequence[int], start: int, stop: int) -> Floats:
        """Return new floats shaped (columns, stop - start), with NaN for a missing value."""
        raise NotImplementedError

    def scan(self, columns: Sequence[int]) -> Iterator[Floats]:
        """Yield every row in blocks. A store may know its `count` only after a scan."""
        for start in range(0, self.count, BLOCK_ROWS):
            yield self.read(columns, start, min(start + BLOCK_ROWS, self.count))

    def check(self, columns: Sequence[int]) -> None:
        """Raise an error if the scan found something in these columns that is not a number."""

    def place(self, row: int) -> str:
        """Return where a user finds this row."""
        return f"sample {row + 1}"


class MemoryStore(Store):
    """Equally long one-dimensional arrays."""

    def __init__(self, arrays: Sequence[np.ndarray]) -> None:
        self._arrays, self.count = arrays, len(arrays[0])

    def read(self, columns: Sequence[int], start: int, stop: int) -> Floats:
        return np.array([self._arrays[column][start:stop] for column in columns], dtype=float)


class RowRange(Store):
    """The rows of another store from `first` up to `stop`."""

    def __init__(self, whole: Store, first: int, stop: int) -> None:
        self._whole, self._first, self.count = whole, first, stop - first

    def read(self, columns: Sequence[int], start: int, stop: int) -> Floats:
        return self._whole.read(columns, self._first + start, self._first + stop)

    def check(self, columns: Sequence[int]) -> None:
        self._whole.check(columns)


@dataclass(kw_only=True)
class Contents:
    """A file's channels, their samples and their timing."""

    format: str
    channels: Sequence[Channel]
    store: Store
    columns: Sequence[int] = ()  # each channel's place in the store, if not the same as its own
    timeline: Timeline | None = None
    time_units_s: tuple[float, ...] = (1.0,)  # what the timeline may count in, likeliest first
    no_timeline: str = "It states no sample rate and has no time column."
    first_stamp_s: float | None = None  # the file's own time of the first row; it aligns files
    timing_is_faulty: bool = False  # there are stamps, but they cannot be followed
    rate_would_serve: bool = True  # False if a given rate cannot replace the faulty stamps
    f0: float | None = None
    wiring: str | None = None
    start_time: datetime | None = None
    start_time_doubt: str = ""  # a warning that a given start time settles
    read_status: Callable[[], StatusChanges] = dict  # must be picklable
    warnings: list[str] = field(default_factory=list)
    files: tuple[Path, ...] = ()

    def reject_timing(self, reason: str) -> None:
        """Take note that the file's time stamps cannot be followed."""
        self.timeline, self.no_timeline, self.timing_is_faulty = None, reason, True

    def read(self, channels: Sequence[int], start: int, stop: int) -> Floats:
        """Return the stored values of these channels, shaped (channels, samples)."""
        with np.errstate(all="ignore"):
            values = self.store.read(self._places(channels), start, stop)
            if not np.isfinite(values.sum()):
                values[np.isinf(values)] = np.nan
        return values

    def check(self, channels: Sequence[int]) -> None:
        """Raise an error if one of these channels is damaged."""
        self.store.check(self._places(channels))

    def _places(self, channels: Sequence[int]) -> Sequence[int]:
        return [self.columns[at] for at in channels] if self.columns else channels


@dataclass(frozen=True)
class Record:
    """One of a file's waveform records, runs or segments. A reader may return a list of them."""

    title: str  # what tells it from the others, in one line
    open: Callable[[], Contents]  # reads it, and returns a new `Contents` at each call
    is_default: bool = False  # it is read, with a warning, when no record is chosen


def read_bytes(path: Path, offset: int, size: int) -> bytes:
    """Return a part of a file that was there when the file was opened."""
    with path.open("rb") as file:
        file.seek(offset)
        data = file.read(size)
    if len(data) != size:
        raise PqiflowError("It became shorter while it was being read.")
    return data


def read_rows(
    path: Path, offset: int, row: np.dtype, start: int, stop: int
) -> Iterator[tuple[slice, np.ndarray]]:
    """Yield binary rows a piece at a time, each piece with its place counted from `start`."""
    step = max(1, _READ_BYTES // row.itemsize)
    for at in range(start, stop, step):
        count = min(step, stop - at)
        raw = read_bytes(path, offset + at * row.itemsize, count * row.itemsize)
        yield slice(at - start, at - start + count), np.frombuffer(raw, row)


def cut_short(found: int, declared: int) -> str:
    """Return the warning for a file that holds fewer samples than its header says."""
    return f"The file is truncated: it holds {found} of the {declared} samples that it declares."
