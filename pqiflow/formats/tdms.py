"""National Instruments TDMS, read with npTDMS."""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pqiflow.channels import Channel
from pqiflow.errors import PqiflowError, import_extra
from pqiflow.formats.arrays.facts import stated_rate
from pqiflow.formats.contents import Contents, Record, Store
from pqiflow.formats.joining import align
from pqiflow.formats.limits import check_channel_count
from pqiflow.formats.tables.columns import HEAD_ROWS, Clock, table_contents
from pqiflow.frames import Floats

_LONGEST_STEP_S = 0.01  # slower channels hold no waveform


class _Channels(Store):
    """Channels named by their group and their own name."""

    def __init__(self, path: Path, keys: list[tuple[str, str]], count: int) -> None:
        self._path, self._keys, self.count = path, keys, count
        self._index: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_index": None}

    def read(self, columns: Sequence[int], start: int, stop: int) -> Floats:
        data = np.empty((len(columns), stop - start))
        if self._index is None:  # finding the segments is slow, so it is done once
            self._index = _open(self._path)
        tdms, file = self._index
        with file.opened(), _quiet():
            for row, column in zip(data, columns, strict=True):
                group, name = self._keys[column]
                channel = tdms[group][name]
                values = channel.read_data(start, stop - start)
                if values.dtype.kind == "M":
                    values = (values - channel.read_data(0, 1)) / np.timedelta64(1, "s")
                row[:] = values
        return data


class _Reopening:
    """A file for npTDMS to keep, which is open only while it is being read."""

    def __init__(self, path: Path) -> None:
        self._path, self._size = path, path.stat().st_size

    @contextmanager
    def opened(self) -> Iterator[None]:
        with self._path.open("rb") as self._file:
            self.seek, self.tell, self.readinto = (
                self._file.seek,
                self._file.tell,
                self._file.readinto,
            )
            yield

    def read(self, size: int = -1) -> bytes:
        return self._file.read(min(size, self._size))


@contextmanager
def _quiet() -> Iterator[None]:
    """Keep npTDMS from printing what pqiflow reports in its own words."""
    from nptdms.log import log_manager

    level = log_manager.log_level
    log_manager.set_level(logging.CRITICAL)
    try:
        yield
    finally:
        log_manager.set_level(level)


def _open(path: Path) -> tuple[Any, _Reopening]:
    nptdms = import_extra("nptdms", extra="tdms", purpose="Reading TDMS")
    file = _Reopening(path)
    with file.opened(), _quiet():
        return nptdms.TdmsFile.open(file), file


def read_tdms(path: Path, encoding: str | None = None) -> Contents | list[Record]:
    """Read the waveforms on one time axis. Groups that follow one another are records."""
    tdms, file = _open(path)
    found = [c for group in tdms.groups() for c in group.channels() if len(c) > 1]
    found = [channel for channel in found if channel.dtype.kind in "iufM"]
    check_channel_count(len(found))
    if max(map(len, found)) > path.stat().st_size:
        raise PqiflowError("It is damaged: it declares more samples than it has bytes.")
    groups = defaultdict(list)
    for channel in found:
        if _describe(channel).kind in ("u", "i"):
            groups[channel.group_name].append(channel)
    if not _follow_one_another(list(groups.values())):
        return _aligned(path, tdms, file, found)
    read = partial(_aligned, path, tdms, file, in_groups=True)
    records = [
        Record(f"group {name!r}", partial(read, [c for c in found if c.group_name == name]))
        for name in groups
    ]
    # A channel that is named with its group needs no record number.
    return [*records, Record("all groups, each from its start", partial(read, found), True)]


def _follow_one_another(groups: list[list[Any]]) -> bool:
    """Tell whether groups hold the same channels, at times that do not overlap."""
    if len(groups) < 2 or len({frozenset(c.name for c in group) for group in groups}) > 1:
        return False
    firsts = [group[0] for group in groups]
    starts_s = _starts_s(firsts)
    ends_s = [
        s + (len(c) - 1) * (_step_s(c) or np.inf) for s, c in zip(starts_s, firsts, strict=True)
    ]
    return max(starts_s) > min(ends_s)


def _aligned(
    path: Path, tdms: Any, file: _Reopening, found: list[Any], *, in_groups: bool = False
) -> Contents:
    """Return the channels with the most common rate, and those that add a voltage or a current."""
    longest = max(map(len, found))
    waveforms = [channel for channel in found if len(channel) > longest / 2]
    steps_s = Counter(_step_s(c) for c in waveforms if c.dtype.kind != "M")
    usual_s = steps_s.most_common(1)[0][0] if steps_s else None
    kept = [c for c in waveforms if _step_s(c) in (usual_s, None)]
    kept.sort(key=lambda channel: channel.dtype.kind != "M")
    others = [c for c in found if c not in kept and _describe(c).kind in ("u", "i")]
    lacking = {"u", "i"} - {_describe(channel).kind for channel in kept}
    timed = [c for c in others if usual_s and 0 < (_step_s(c) or 0) <= _LONGEST_STEP_S]
    kept += [channel for channel in timed if _describe(channel).kind in lacking]

    several_groups = len({channel.group_name for channel in kept}) > 1
    with_group = in_groups or several_groups
    is_timed = usual_s and not (in_groups and several_groups)
    alike = defaultdict(list)
    for channel, start_s in zip(kept, _starts_s(kept), strict=True):
        alike[(_step_s(channel) or usual_s, start_s if is_timed else 0.0)].append(channel)
    parts = [
        _read_alike(path, file, channels, step_s, tdms.properties, with_group)
        for (step_s, _), channels in alike.items()
    ]
    contents = parts[0]
    if len(parts) > 1:
        starts_s = [start_s for _, start_s in alike]
        contents = align(parts, [start_s - starts_s[0] for start_s in starts_s])
        # The channels keep the order, and so the numbers, that they have in the file.
        order = [_describe(channel, with_group).name for channel in kept]
        names = [channel.name for channel in contents.channels]
        contents.columns = sorted(
            range(len(names)), key=lambda at: [*order, names[at]].index(names[at])
        )
        contents.channels = [contents.channels[at] for at in contents.columns]
    is_uneven = any(len(set(map(len, channels))) > 1 for channels in alike.values())
    if tdms.file_status.incomplete_final_segment or is_uneven:
        count = contents.store.count
        contents.warnings.append(f"The file is truncated: {count} samples a channel are whole.")
    if left_out := [channel.name for channel in others if channel not in kept]:
        contents.warnings.append(f"Channels at another rate are left out: {', '.join(left_out)}.")
    return contents


def _read_alike(
    path: Path,
    file: _Reopening,
    channels: list[Any],
    step_s: float | None,
    properties: dict[str, Any],
    with_group: bool,
) -> Contents:
    """Return channels that have one rate and one start."""
    store = _Channels(path, [(c.group_name, c.name) for c in channels], min(map(len, channels)))
    clock = None
    if channels[0].dtype.kind == "M":
        with file.opened(), _quiet():
            clock = Clock(0, _clock_time(channels[0].read_data(0, 1)[0]))
    columns = [_describe(channel, with_group) for channel in channels]
    rate_hz = stated_rate({"dt": step_s} if step_s else properties)
    head = store.read(range(len(channels)), 0, min(store.count, HEAD_ROWS))
    contents = table_contents("TDMS", columns, store, head, clock=clock, rate_hz=rate_hz)
    start = _clock_time(channels[-1].properties.get("wf_start_time"))
    if start and not contents.start_time:
        contents.start_time = start + timedelta(seconds=_offset_s(channels[-1]))
    return contents


def _describe(channel: Any, with_group: bool = False) -> Channel:
    unit = channel.properties.get("unit_string") or channel.properties.get("NI_UnitDescription")
    name = f"{channel.group_name}/{channel.name}" if with_group else channel.name
    return Channel.from_heading(name, str(unit or ""))


def _step_s(channel: Any) -> float | None:
    step_s = channel.properties.get("wf_increment")
    # LabVIEW writes an increment of 1 when it was given none.
    return step_s if isinstance(step_s, float) and step_s != 1 else None


def _offset_s(channel: Any) -> float:
    offset_s = channel.properties.get("wf_start_offset")
    return float(offset_s) if isinstance(offset_s, int | float) and abs(offset_s) < 1e9 else 0.0


def _starts_s(channels: list[Any]) -> list[float]:
    """Return when each channel starts. One that states no time starts with the first that does."""
    stamps = [channel.properties.get("wf_start_time") for channel in channels]
    # Times in 1904 count from 0. They compare with one another, but not with a clock.
    stated = [s for s in stamps if _clock_time(s)] or [
        s for s in stamps if isinstance(s, np.datetime64)
    ]
    return [
        _offset_s(channel)
        + (float((stamp - stated[0]) / np.timedelta64(1, "s")) if stamp in stated else 0)
        for channel, stamp in zip(channels, stamps, strict=True)
    ]


def _clock_time(stamp: Any) -> datetime | None:
    """Return a TDMS time, which is in UTC. The start of 1904 stands for none."""
    time = stamp.astype("datetime64[us]").item() if isinstance(stamp, np.datetime64) else None
    return time.replace(tzinfo=UTC) if isinstance(time, datetime) and time.year > 1904 else None
