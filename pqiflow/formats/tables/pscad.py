"""PSCAD's output: `NAME.inf` lists the channels, and `NAME_01.out`, ... hold ten each."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from pqiflow.channels import Channel
from pqiflow.errors import PqiflowError, blaming
from pqiflow.formats.contents import Contents, Record, Store
from pqiflow.formats.limits import LARGEST_HEADER_BYTES, check_channel_count
from pqiflow.formats.tables import cells
from pqiflow.formats.tables.columns import HEAD_ROWS, table_contents
from pqiflow.formats.tables.delimited import read_delimited
from pqiflow.formats.tables.layout import Layout
from pqiflow.formats.tables.rows import SPACES, RowParser
from pqiflow.formats.tables.text import TextFile, find_encoding, split_lines
from pqiflow.formats.tables.text_store import TextStore
from pqiflow.frames import Floats

_CHANNELS_A_FILE = 10
_VOLTMETER = re.compile(r"E[abcns\d_]{0,3}(:\d)?")  # PSCAD calls its voltages Ea, Eb and so on
_TIME = Channel("time", "s")


class _SideBySide(Store):
    """The time, and then the channels of each file in turn."""

    def __init__(self, files: Sequence[Store], channels: int) -> None:
        self._files, self.count = files, min(file.count for file in files)
        places = (divmod(at, _CHANNELS_A_FILE) for at in range(channels))
        self._places = [(0, 0), *((number, 1 + column) for number, column in places)]

    def read(self, columns: Sequence[int], start: int, stop: int) -> Floats:
        data = np.empty((len(columns), stop - start))
        for file, rows, own_columns in self._by_file(columns):
            data[rows] = file.read(own_columns, start, stop)
        return data

    def check(self, columns: Sequence[int]) -> None:
        for file, _, own_columns in self._by_file(columns):
            file.check(own_columns)

    def place(self, row: int) -> str:
        return self._files[0].place(row)

    def _by_file(self, columns: Sequence[int]) -> Iterator[tuple[Store, list[int], list[int]]]:
        places = [self._places[column] for column in columns]
        for number in {number for number, _ in places}:
            rows = [at for at, place in enumerate(places) if place[0] == number]
            yield self._files[number], rows, [places[at][1] for at in rows]


def read_pscad(path: Path, encoding: str | None = None) -> Contents | list[Record]:
    """Read a run, given any of its files. A `.out` that has no `.inf` is read as a plain table."""
    is_list = path.suffix.lower() == ".inf"
    stem = path.stem if is_list else re.sub(r"_\d\d+$", "", path.stem)
    beside = {file.name.lower(): file for file in path.parent.iterdir()}
    listing = beside.get(f"{stem}.inf".lower())
    channels, warnings = _channels(listing, encoding) if listing else ([], [])
    if not listing or not channels:
        if is_list:
            raise PqiflowError("It is not a list of PSCAD's channels: it has no line `PGB(1) ...`.")
        return read_delimited(path, encoding)

    paths, files = [], []
    for number, first in enumerate(range(0, len(channels), _CHANNELS_A_FILE), 1):
        name = f"{stem}_{number:02}.out"
        if not (
            found := beside.get(name.lower()) or beside.get(f"{stem}.out".lower() * (not first))
        ):
            raise PqiflowError(f"Its data file {name} is missing. Put it beside {listing.name}.")
        with blaming(found.name):
            files.append(_data_file(found, channels[first : first + _CHANNELS_A_FILE]))
        paths.append(found)
    store = _SideBySide(files, len(channels))
    if store.count < 2:
        raise PqiflowError("It holds fewer than two rows of numbers.")
    last_times = {file.read([0], store.count - 1, store.count)[0, 0] for file in files}
    if len(last_times) > 1:
        raise PqiflowError("Its .out files have different times, so they are not of one run.")
    head = store.read(range(1 + len(channels)), 0, min(store.count, HEAD_ROWS))
    contents = table_contents("PSCAD", [_TIME, *channels], store, head)
    contents.files = (*paths, listing)
    contents.warnings += warnings
    if any(file.ends_mid_line or file.count > store.count for file in files):
        contents.warnings.append(f"The files are truncated: {store.count} rows are whole.")
    return contents


def _channels(listing: Path, encoding: str | None) -> tuple[list[Channel], list[str]]:
    with listing.open("rb") as file:
        raw = file.read(LARGEST_HEADER_BYTES)
    described = {}
    for line in split_lines(raw.decode(find_encoding(raw, encoding), "replace")):
        if found := re.match(r"\s*PGB\(\s*(\d{1,6})\s*\)", line):
            described[int(found[1])] = dict(re.findall(r'\b(\w{1,20})="([^"]*)"', line))
    if not described:
        return [], []
    check_channel_count(max(described))
    channels, assumed = [], []
    for number in range(1, max(described) + 1):
        stated = described.get(number, {})
        channel = Channel(stated.get("Desc", ""), stated.get("Units", "").strip("[]() "))
        if not channel.unit and (channel.kind or _VOLTMETER.fullmatch(channel.name)):
            channel = Channel(channel.name, "kA" if channel.kind == "i" else "kV")
            assumed.append(channel.name)
        channels.append(channel)
    warning = (
        f"{listing.name} gives no unit for {', '.join(assumed[:6])}{', ...' * (len(assumed) > 6)}. "
        "They are read as kV and kA, which PSCAD's meters give. If they are in V and A, add "
        "--u-scale 0.001 --i-scale 0.001."
    )
    warnings = [warning] if assumed else []
    if not any(c.kind == "u" for c in channels) and not all(c.unit for c in channels):
        warnings.append(
            f"{listing.name} leaves units open. PSCAD's meters give kV and kA: for such channels, "
            "add --u-scale 1000 or --i-scale 1000."
        )
    return channels, warnings


def _data_file(path: Path, channels: Sequence[Channel]) -> TextStore:
    with path.open("rb") as file:
        text = TextFile(path, find_encoding(file.read(4096)))
    lines, width = [line.split() for line in text.first_lines()[:3]], 1 + len(channels)
    is_data = [len(line) == width and all(map(cells.is_number, line)) for line in lines]
    if not any(is_data):
        raise PqiflowError(f"It does not hold the time and {len(channels)} channel(s), as listed.")
    layout = Layout(
        first_row=is_data.index(True),
        width=width,
        most_cells=width,
        places=tuple(range(width)),
        columns=(_TIME, *channels),
        decimal_marks=(".",) * width,
    )
    store = TextStore(text, SPACES, RowParser(layout, keep_empty=False))
    for _ in store.scan([]):
        pass
    store.check([])
    return store
