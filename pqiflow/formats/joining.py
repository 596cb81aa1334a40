"""Put channels that were stored apart, perhaps at different rates and times, on one time axis."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import partial
from pathlib import Path

import numpy as np

from pqiflow.channels import Channel
from pqiflow.errors import PqiflowError
from pqiflow.formats.contents import Contents, Store
from pqiflow.formats.detection import reading
from pqiflow.formats.limits import check_channel_count
from pqiflow.formats.time_axis.grid import Grid
from pqiflow.formats.time_axis.timeline import Timeline
from pqiflow.formats.time_axis.timing import find_grid
from pqiflow.frames import Floats

_SAME_INSTANT = 0.01  # samples
_UNREMARKED_LOSS = 0.01  # of the longest part


@dataclass(frozen=True)
class _Part:
    """Some of the channels, and where the common time axis starts in them."""

    contents: Contents
    grid: Grid | None = None  # None if its rows are used as they are
    first: int = 0
    fraction_s: float = 0.0  # what remains of the start after whole samples

    def read(self, channels: list[int], start: int, stop: int) -> Floats:
        stored = partial(self.contents.read, channels)
        if self.grid is None:
            return stored(start, stop)
        shifts_s = [self.fraction_s] * len(channels)
        return self.grid.read(stored, shifts_s, self.first + start, self.first + stop)


class _JoinedStore(Store):
    def __init__(self, parts: Sequence[_Part], count: int) -> None:
        self._parts, self.count = parts, count
        self._owners = [
            (number, channel)
            for number, part in enumerate(parts)
            for channel in range(len(part.contents.channels))
        ]

    def read(self, columns: Sequence[int], start: int, stop: int) -> Floats:
        data = np.empty((len(columns), stop - start))
        for number in {self._owners[column][0] for column in columns}:
            rows = [at for at, column in enumerate(columns) if self._owners[column][0] == number]
            channels = [self._owners[columns[at]][1] for at in rows]
            data[rows] = self._parts[number].read(channels, start, stop)
        return data

    def check(self, columns: Sequence[int]) -> None:
        for number, channel in (self._owners[column] for column in columns):
            self._parts[number].contents.check([channel])


def join_files(paths: Sequence[Path], parts: Sequence[Contents], *, use_clocks: bool) -> Contents:
    """Return the channels of several files as one record, aligned by the times that they state."""
    if twice := [path for path, count in Counter(p.files for p in parts).items() if count > 1]:
        raise PqiflowError(f"{twice[0][0].name} is given twice among the files to join.")
    check_channel_count(sum(len(part.channels) for part in parts))
    if len({(part.store.count, part.timeline is None) for part in parts}) > 1:
        for path, part in zip(paths, parts, strict=True):
            if part.timeline is None:
                raise PqiflowError(
                    f"{path.name}: {part.no_timeline} Such files can be joined only if none of "
                    "them states a time, and all have the same number of samples."
                )
    starts_s = _starts_s(parts, use_clocks)
    if not any(starts_s) and all(_same_timing(parts[0], part) for part in parts):
        joined = replace(
            parts[0], store=_JoinedStore([_Part(part) for part in parts], parts[0].store.count)
        )
        joined.warnings = []
    else:
        for path, part in zip(paths, parts, strict=True):
            with reading(path):
                find_grid(part, None)
        with reading(paths[0]):
            joined = align(parts, starts_s)
    joined.format = ", ".join(dict.fromkeys(part.format for part in parts))
    joined.channels, joined.columns = _named_apart(paths, parts), ()
    joined.files = tuple(file for part in parts for file in part.files)
    joined.wiring = None  # each file's statement is about its own channels
    joined.warnings += [
        f"In {path.name}: {warning}"
        for path, part in zip(paths, parts, strict=True)
        for warning in part.warnings
    ]
    return joined


def align(parts: Sequence[Contents], starts_s: Sequence[float]) -> Contents:
    """Return the time that the parts share, at the highest of their rates.

    `starts_s` are the times of their first samples, counted from that of the first part.
    """
    own_grids = [find_grid(part, None)[0] for part in parts]
    fastest = max(own_grids, key=lambda grid: grid.stored_hz)
    fs, latest_s = fastest.fs, max(starts_s)
    placed, lengths = [], []
    for part, own, start_s in zip(parts, own_grids, starts_s, strict=True):
        grid = own if own.fs == fs else _at_rate(part, own, fastest.stored_hz)
        skipped = (latest_s - start_s) * fs
        first = math.floor(skipped + _SAME_INSTANT)
        fraction = skipped - first if skipped - first > _SAME_INSTANT else 0.0
        placed.append(_Part(part, grid, first, fraction / fs))
        lengths.append(grid.length - first - (fraction > 0))
    if (count := min(lengths)) < 2:
        raise PqiflowError(
            f"The channels were not recorded at the same time: they start up to "
            f"{latest_s - min(starts_s):.6g} s apart. If only the clocks of joined files "
            "are wrong, give their common start with --start-time."
        )

    warnings = list(dict.fromkeys(note for grid in own_grids for note in grid.notes))
    if (slowest := min(grid.fs for grid in own_grids)) < 0.99 * fs:
        warnings.append(
            f"The channels have rates from {slowest:g} to {fs:g} Hz, and are resampled at "
            f"{fs:g} Hz. The slower channels lack the higher harmonics."
        )
    longest_s = max(grid.length / grid.fs for grid in own_grids)
    if count / fs < (1 - _UNREMARKED_LOSS) * longest_s:
        warnings.append(
            f"The channels overlap for {count / fs:.4g} s of {longest_s:.4g} s. "
            "Only that part is read."
        )
    start_time = parts[0].start_time
    return Contents(
        format=parts[0].format,
        channels=[channel for part in parts for channel in part.channels],
        store=_JoinedStore(placed, count),
        timeline=Timeline.at_rate(count, fs),
        f0=next((part.f0 for part in parts if part.f0), None),
        start_time=start_time and start_time + timedelta(seconds=latest_s - starts_s[0]),
        warnings=warnings,
    )


def _at_rate(part: Contents, own: Grid, rate_hz: float) -> Grid:
    """Return the grid at another rate, in the unit of time that the part's own grid has."""
    assert part.timeline is not None
    span_s, span = own.length / own.fs, part.timeline.times[-1]
    unit_s = min(part.time_units_s, key=lambda unit_s: abs(math.log(span * unit_s / span_s)))
    return Grid(part.timeline.scaled(unit_s), rate_hz)


def _starts_s(parts: Sequence[Contents], use_clocks: bool) -> list[float]:
    """Return when each part starts: by the time columns if they differ, or else by the clock."""
    stamps_s = [part.first_stamp_s for part in parts if part.first_stamp_s is not None]
    if len(stamps_s) == len(parts) and len(set(stamps_s)) > 1:
        return [stamp_s - stamps_s[0] for stamp_s in stamps_s]
    clocks = [part.start_time for part in parts if part.start_time]
    if len(clocks) < len(parts) or not use_clocks:
        return [0.0] * len(parts)
    if not all(clock.tzinfo for clock in clocks):
        clocks = [clock.replace(tzinfo=None) for clock in clocks]
    return [(clock - clocks[0]).total_seconds() for clock in clocks]


def _same_timing(one: Contents, other: Contents) -> bool:
    if one.timeline is None or other.timeline is None:
        return one.timeline is other.timeline
    return (
        one.time_units_s == other.time_units_s
        and np.array_equal(one.timeline.rows, other.timeline.rows)
        and np.allclose(one.timeline.times, other.timeline.times, rtol=1e-9, atol=0)
    )


def _named_apart(paths: Sequence[Path], parts: Sequence[Contents]) -> list[Channel]:
    """Return all the channels. Where a name says nothing or is used twice, the file's is added."""
    uses = Counter(channel.name for part in parts for channel in part.channels)
    channels = []
    for path, part in zip(paths, parts, strict=True):
        for channel in part.channels:
            if len(part.channels) == 1 and channel.name == "channel 1":
                channels.append(replace(channel, name=path.stem))
            elif uses[channel.name] > 1:
                channels.append(replace(channel, name=f"{path.stem} {channel.name}"))
            else:
                channels.append(channel)
    return channels
