"""National Instruments TDMS, read with npTDMS."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from pqiflow.channels import Channel
from pqiflow.errors import PqiflowError, import_extra
from pqiflow.formats.arrays.named import stated_rate
from pqiflow.formats.contents import Contents, Store
from pqiflow.formats.limits import check_channel_count
from pqiflow.formats.tables.columns import HEAD_ROWS, Clock, table_contents
from pqiflow.frames import Floats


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


def read_tdms(path: Path, encoding: str | None = None) -> Contents:
    """Read the channels that share the most common timing."""
    tdms, file = _open(path)
    found = [c for group in tdms.groups() for c in group.channels() if len(c) > 1]
    found = [channel for channel in found if channel.dtype.kind in "iufM"]
    check_channel_count(len(found))
    longest = max(map(len, found))
    if longest > path.stat().st_size:
        raise PqiflowError("It is damaged: it declares more samples than it has bytes.")
    waveforms = [channel for channel in found if len(channel) > longest / 2]
    step_s = Counter(c.properties.get("wf_increment") for c in waveforms if c.dtype.kind != "M")
    usual_s = step_s.most_common(1)[0][0] if step_s else None
    kept = [c for c in waveforms if c.properties.get("wf_increment") in (usual_s, None)]
    kept.sort(key=lambda channel: channel.dtype.kind != "M")
    count = min(map(len, kept))

    store = _Channels(path, [(c.group_name, c.name) for c in kept], count)
    several_groups = len({channel.group_name for channel in kept}) > 1
    columns = [
        Channel.from_heading(
            f"{c.group_name}/{c.name}" if several_groups else c.name,
            str(c.properties.get("unit_string") or c.properties.get("NI_UnitDescription") or ""),
        )
        for c in kept
    ]
    clock = None
    if kept[0].dtype.kind == "M":
        with file.opened(), _quiet():
            clock = Clock(0, _clock_time(kept[0].read_data(0, 1)[0]))
    # LabVIEW writes an increment of 1 when it was given none.
    rate_hz = stated_rate({"dt": usual_s} if usual_s not in (None, 1) else tdms.properties)
    head = store.read(range(len(kept)), 0, min(count, HEAD_ROWS))
    contents = table_contents("TDMS", columns, store, head, clock=clock, rate_hz=rate_hz)
    stated_start = _clock_time(kept[-1].properties.get("wf_start_time"))
    contents.start_time = contents.start_time or stated_start
    if tdms.file_status.incomplete_final_segment or count < max(map(len, kept)):
        contents.warnings.append(f"The file is truncated: {count} samples a channel are whole.")
    if others := [c.name for c in found if c not in kept and Channel(c.name).kind in ("u", "i")]:
        contents.warnings.append(f"Channels at another rate are left out: {others}.")
    return contents


def _clock_time(stamp: Any) -> datetime | None:
    """Return a TDMS time, which is in UTC. The start of 1904 stands for none."""
    time = stamp.astype("datetime64[us]").item() if isinstance(stamp, np.datetime64) else None
    return time.replace(tzinfo=UTC) if isinstance(time, datetime) and time.year > 1904 else None
