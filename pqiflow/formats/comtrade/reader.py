"""COMTRADE: a `.cfg` with its `.dat`, or both in one `.cff`."""

import bisect
import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from pqiflow.errors import PqiflowError
from pqiflow.formats.comtrade.config import DATA_TYPES, Config, parse_config
from pqiflow.formats.comtrade.data import (
    NUMBER,
    BinaryRecords,
    ScaledRecords,
    status_changes,
    text_records,
)
from pqiflow.formats.comtrade.pauses import split_at_long_pauses
from pqiflow.formats.comtrade.timing import find_timing
from pqiflow.formats.contents import Contents, Record, StatusChanges, Store, cut_short, read_bytes
from pqiflow.formats.limits import LARGEST_HEADER_BYTES
from pqiflow.formats.tables.text import TextFile, find_encoding, looks_like_text
from pqiflow.frames import Floats

_SECTION = r"(?i)--.{0,3}file.{0,3}type.{0,6}?(CFG|INF|HDR|DAT)([^\r\n]*)(?:\r*\n|\r)"
_CHECKED_ROWS = 64


@dataclass(frozen=True)
class _DataPart:
    path: Path
    start: int
    size: int
    first_line: int = 1
    encoding: str | None = None

    def head(self) -> bytes:
        return read_bytes(self.path, self.start, min(self.size, 4096))

    def as_text(self) -> TextFile:
        return TextFile(self.path, self.encoding or find_encoding(self.head()), self.start)


def sibling(path: Path, suffix: str) -> Path | None:
    """Return the file with the same stem and this suffix, in any letter case."""
    wanted = (path.stem + suffix).casefold()
    for likely in (path.with_suffix(suffix), path.with_suffix(suffix.upper())):
        if likely.is_file():
            return likely
    found = (p for p in sorted(path.parent.iterdir()) if p.name.casefold() == wanted)
    return next((p for p in found if p.is_file()), None)


def read_comtrade(path: Path, encoding: str | None = None) -> Contents | list[Record]:
    """Read a record, given its `.cfg`, `.dat` or `.cff`."""
    if path.suffix.lower() == ".dat":
        path = sibling(path, ".cfg") or path
    with path.open("rb") as file:
        head = file.read(LARGEST_HEADER_BYTES + 1)
    text, data = _split_combined(path, head, encoding) or _split_pair(path, head, encoding)
    config = parse_config(text)
    if data.size == 0:
        raise PqiflowError(f"Its data, in {data.path.name}, is empty.")

    warnings: list[str] = []
    records, data_type = _open_records(data, config, warnings)
    declared = config.segments[-1][1] if config.segments else 0
    count = _without_padding(records, declared)
    if data_type != "ASCII" and (sound := _before_damage(records, count)) < count:
        warnings.append(f"The data is damaged after sample {sound}. The rest is left out.")
        count = declared = sound
    contents = Contents(
        format=f"COMTRADE {config.revision}, {data_type}",
        channels=[analog.channel for analog in config.analogs],
        store=ScaledRecords(records, count, config, data_type),
        f0=config.line_hz,
        start_time=config.start_time,
        start_time_doubt=config.start_time_doubt,
        warnings=warnings,
        files=tuple(dict.fromkeys([path, data.path])),
    )
    if config.status_names:
        contents.read_status = partial(_read_status, data, config, data_type, count)
    if count >= 2:
        rows_spanned = find_timing(contents, records, config)
        # Some recorders count from 0, or declare the number after the last.
        if rows_spanned < declared - 1:
            warnings.append(cut_short(count, declared))
    return split_at_long_pauses(contents)


def _read_status(data: _DataPart, config: Config, data_type: str, count: int) -> StatusChanges:
    records: Store
    if data_type == "ASCII":
        records = text_records(data.as_text(), config, data.first_line, status=True)
    else:
        records = BinaryRecords(data.path, data.start, data.size, config, data_type)
    return status_changes(records, count, config)


def _split_pair(path: Path, head: bytes, encoding: str | None) -> tuple[str, _DataPart]:
    if len(head) > LARGEST_HEADER_BYTES:
        raise PqiflowError(
            f"It has more than {LARGEST_HEADER_BYTES >> 20} MiB of text before any data, "
            "so it is not a COMTRADE configuration."
        )
    text = head.decode(find_encoding(head, encoding), "replace")
    if (data_path := sibling(path, ".dat")) is None:
        parse_config(text)
        raise PqiflowError(f"Its data file, {path.stem}.dat, is missing. Put the two side by side.")
    return text, _DataPart(data_path, 0, data_path.stat().st_size)


def _split_combined(path: Path, head: bytes, encoding: str | None) -> tuple[str, _DataPart] | None:
    wide = find_encoding(head[:200])
    # Latin-1 keeps one character a byte, so that places in the text are places in the file.
    searched_as = wide if wide.startswith(("utf-16", "utf-32")) else "latin-1"
    text = head.decode(searched_as, "replace")
    marks = []
    for mark in re.finditer(_SECTION, text):
        marks.append(mark)
        if mark[1].upper() == "DAT":
            break
    if not marks:
        return None
    kinds = [mark[1].upper() for mark in marks]
    if "CFG" not in kinds or kinds[-1] != "DAT":
        raise PqiflowError("It is cut short: a .cff file has a CFG section, then a DAT section.")
    at = kinds.index("CFG")
    config = text[marks[at].end() : marks[at + 1].start()]
    if searched_as == "latin-1":
        raw = config.encode("latin-1")
        config = raw.decode(find_encoding(raw, encoding), "replace")
    before = text[: marks[-1].end()]
    start = len(before.encode(searched_as, "replace"))
    size = path.stat().st_size - start
    stated = re.search(r"[: ] *(\d{1,18})", marks[-1][2])
    if stated and "ASCII" not in marks[-1][2].upper() and size - 4 <= int(stated[1]) <= size:
        size = int(stated[1])
    return config, _DataPart(path, start, size, before.count("\n") + 1, searched_as)


def _open_records(data: _DataPart, config: Config, warnings: list[str]) -> tuple[Store, str]:
    """Open the data as what it is, which is not always what the configuration says."""
    head = data.head()
    opened: tuple[Store, str] | None = None
    if looks_like_text(head) and (config.data_type == "ASCII" or head.count(b",") > 8):
        opened = text_records(data.as_text(), config, data.first_line), "ASCII"
    else:
        for data_type in sorted(DATA_TYPES[1:], key=lambda kind: kind != config.data_type):
            records = BinaryRecords(data.path, data.start, data.size, config, data_type)
            # The two 32-bit types cannot be told apart, so neither is ever a guess.
            allowed = data_type in (config.data_type, "BINARY")
            if allowed and _are_records(records, config, data_type == config.data_type):
                opened = records, data_type
                break
    if opened is None:
        raise PqiflowError(
            f"Its data, in {data.path.name}, is not {config.data_type} records of "
            f"{len(config.analogs)} analog and {len(config.status_names)} status channels. "
            "It is damaged, or belongs to another configuration."
        )
    if opened[1] != config.data_type:
        warnings.append(f"The data is {opened[1]}, though declared {config.data_type}.")
    return opened


def _are_records(records: BinaryRecords, config: Config, as_declared: bool) -> bool:
    numbers = records.read([NUMBER], 0, min(records.count, _CHECKED_ROWS))[0]
    if _count_up(numbers):
        return True
    # Without sample numbers, only the exact size vouches for the layout.
    declared = config.segments[-1][1] if config.segments else -9
    return as_declared and abs(records.count - declared) <= 1 and records.spare_bytes <= 2


def _without_padding(records: Store, declared: int) -> int:
    """Return the number of samples: those declared, and any whose numbers go on from them."""
    count = records.count
    if 0 < declared < count:
        last, following = records.read([NUMBER], declared - 1, declared + 1)[0]
        if not 0 < following - last < 1000:
            return declared
    # A recorder may fill its last sector with zeros or end-of-file marks.
    numbers = records.read([NUMBER], max(0, count - _CHECKED_ROWS), count)[0]
    if len(numbers) and len(set(numbers[:2])) > 1:
        filler = np.isin(numbers[::-1], (0, 0x1A1A1A1A)) | np.isnan(numbers[::-1])
        count -= int(np.argmin(filler))
    return count


def _before_damage(records: Store, count: int) -> int:
    """Return how many records are sound. Lost or added bytes spoil all that follow them."""

    def is_spoilt(start: int) -> bool:
        return not _count_up(records.read([NUMBER], start, min(start + 8, count))[0])

    if count < 16 or is_spoilt(0) or not is_spoilt(count - 8):
        return count
    return bisect.bisect_left(range(count - 8), True, key=is_spoilt)


def _count_up(numbers: Floats) -> bool:
    return len(numbers) >= 2 and bool(np.mean(np.diff(numbers) == 1) > 0.7)
