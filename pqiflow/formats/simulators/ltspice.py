"""The transient results of LTspice (.raw), and of the SPICE programs that share their layout."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from pqiflow.channels import Channel
from pqiflow.errors import PqiflowError
from pqiflow.formats.contents import Contents, MemoryStore, Record, RowRange, Store, cut_short
from pqiflow.formats.limits import LARGEST_HEADER_BYTES, check_channel_count, check_unpacked_size
from pqiflow.formats.simulators.rows import TIME, BinaryColumns, BinaryTable
from pqiflow.formats.tables.text import TextFile, find_encoding
from pqiflow.formats.time_axis.solver import follow_stamps
from pqiflow.formats.time_axis.timeline import Timeline
from pqiflow.frames import Floats

_MOST_RUNS = 10_000


@dataclass(frozen=True)
class _Header:
    fields: dict[str, str]  # by their names in lower case
    channels: list[Channel]  # without the time
    points: int
    is_binary: bool
    encoding: str
    size: int  # bytes

    def has_flag(self, flag: str) -> bool:
        return flag in self.fields.get("flags", "").lower().split()


def read_raw(path: Path, encoding: str | None = None) -> list[Record]:
    """Return the runs: one, or one for each value of a `.step` command."""
    header = _read_header(path)
    store = _binary_store(path, header) if header.is_binary else _text_store(path, header)
    firsts = [0, *_restarts(store)] if header.has_flag("stepped") else [0]
    titles = _step_titles(path) if len(firsts) > 1 else []
    if len(titles) != len(firsts):
        titles = [f"run {number}" for number in range(1, len(firsts) + 1)]
    return [
        Record(title, partial(_run, header, RowRange(store, first, stop), store.count))
        for title, (first, stop) in zip(titles, pairwise([*firsts, store.count]), strict=True)
    ]


def _run(header: _Header, store: Store, points_in_file: int) -> Contents:
    is_cut = points_in_file < header.points
    return Contents(
        format=f"SPICE results, {'binary' if header.is_binary else 'text'}",
        channels=header.channels,
        store=store,
        columns=range(1, len(header.channels) + 1),
        timeline=_timeline(store),
        warnings=[cut_short(points_in_file, header.points)] if is_cut else [],
    )


def _read_header(path: Path) -> _Header:
    with path.open("rb") as file:
        head = file.read(LARGEST_HEADER_BYTES)
    # Latin-1 keeps one character a byte, so that a place in the text is a place in the file.
    encoding = "utf-16-le" if b"\0" in head[:4] else "latin-1"
    text = head.decode(encoding, "replace")
    if not (end := re.search(r"\n(Binary|Values):[ \t\r]*\n", text)):
        raise PqiflowError(
            "It is not a SPICE .raw file: its header has no line Binary: or Values:."
        )
    top, _, listed = text[: end.start()].partition("\nVariables:")
    pairs = (line.partition(":") for line in top.splitlines())
    fields = {name.strip().lower(): value.strip() for name, _, value in pairs}
    if "transient" not in (plot := fields.get("plotname", "")).lower():
        raise PqiflowError(
            f"It holds {plot[:60]!r}, which has no waveforms. Run a transient analysis (.tran)."
        )
    variables = [
        line.strip().split("\t" if "\t" in line.strip() else None)
        for line in listed.strip().splitlines()
    ]
    counts = [fields.get(name, "") for name in ("no. variables", "no. points")]
    is_whole = all(re.fullmatch(r"[0-9]{1,18}", count) for count in counts)
    if not is_whole or int(counts[0]) != len(variables) or any(len(v) < 3 for v in variables):
        raise PqiflowError("Its header is damaged: the list of variables does not fit the counts.")
    check_channel_count(len(variables) - 1)
    channels = [
        Channel(name, "V" if kind.startswith("voltage") else "A" if "current" in kind else "")
        for _, name, kind, *_ in variables[1:]
    ]
    size = len(text[: end.end()].encode(encoding))
    return _Header(fields, channels, int(counts[1]), end[1] == "Binary", encoding, size)


def _binary_store(path: Path, header: _Header) -> Store:
    values, size = len(header.channels), path.stat().st_size - header.size
    # LTspice stores values in single precision unless it says otherwise. Other programs never do.
    is_ltspice = header.encoding != "latin-1" or "offset" in header.fields
    is_single = size == header.points * (8 + 4 * values) or (
        is_ltspice and not header.has_flag("double")
    )
    width = 4 if is_single else 8
    count = size // (8 + width * values)
    if not header.has_flag("fastaccess"):
        # A run that was stopped, or still goes on, has not yet written its number of points.
        return BinaryTable(
            path, header.size, min(count, header.points or count), values, (8, width)
        )
    if count < header.points:
        raise PqiflowError(
            "It is truncated, and is stored by column, so some channels are missing."
        )
    return BinaryColumns(path, header.size, header.points, values, (8, width))


def _text_store(path: Path, header: _Header) -> Store:
    """Read text data, in which each point is its number, its time and then its values."""
    check_unpacked_size(2 * path.stat().st_size)
    text, parts = TextFile(path, header.encoding, header.size), [np.empty(0)]
    for offset, size, is_whole in text.spans():
        lines = text.lines(offset, size)
        try:
            parts.append(np.array(" ".join(lines if is_whole else lines[:-1]).split(), dtype=float))
        except ValueError:
            raise PqiflowError("Its values are damaged: they are not all numbers.") from None
    numbers, width = np.concatenate(parts), len(header.channels) + 2
    rows = numbers[: len(numbers) - len(numbers) % width].reshape(-1, width)
    if not ((rows[1:, 0] == rows[:-1, 0] + 1) | (rows[1:, 0] == 0)).all():
        raise PqiflowError("Its values are damaged: a point has too few or too many of them.")
    return MemoryStore(list(rows.T[1:]))


def _times(store: Store) -> Iterator[Floats]:
    # LTspice uses the sign of a time as a mark for its own compression.
    return (abs(block[0]) for block in store.scan([TIME]))


def _timeline(store: Store) -> Timeline:
    """Follow each stamp, unless the step is fixed: then the samples can stay as they are."""
    timeline = follow_stamps(_times(store))
    steps_s = np.diff(timeline.times)
    is_fixed = len(timeline.times) == store.count and np.ptp(steps_s) < 1e-6 * steps_s.min()
    return Timeline.at_rate(store.count, 1 / steps_s.mean()) if is_fixed else timeline


def _restarts(store: Store) -> list[int]:
    """Return the rows at which the time starts again."""
    rows: list[int] = []
    first, latest = 0, 0.0
    for times in _times(store):
        rows += (first + np.flatnonzero(times < np.append(latest, times[:-1]))).tolist()
        first, latest = first + len(times), times[-1]
        if len(rows) >= _MOST_RUNS:
            raise PqiflowError(f"It is damaged, or has more than {_MOST_RUNS} runs.")
    return rows


def _step_titles(path: Path) -> list[str]:
    """Return each run's parameters, which only the log beside the results has."""
    if not (log := path.with_suffix(".log")).is_file():
        return []
    with log.open("rb") as file:
        head = file.read(LARGEST_HEADER_BYTES)
    return re.findall(r"(?m)^\.step +(\S[^\r\n]*)", head.decode(find_encoding(head), "replace"))
