"""Excel workbooks. A sheet is read like delimited text."""

import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import datetime, time, timedelta
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any

import numpy as np

from pqiflow.errors import PqiflowError, import_extra
from pqiflow.formats.contents import Contents, MemoryStore, Record
from pqiflow.formats.limits import MOST_CHANNELS, check_unpacked_size
from pqiflow.formats.tables.columns import HEAD_ROWS
from pqiflow.formats.tables.header import Row
from pqiflow.formats.tables.layout import Layout, NoTableError, find_layout
from pqiflow.formats.tables.rows import RowParser, start_table
from pqiflow.formats.tables.sheet import sheet_contents

_MOST_ROWS = 1 << 20  # Excel's own limit
_LONGEST_ROW_BYTES = 4 << 20  # of XML: Excel's 16,384 columns take a quarter of it
_LARGEST_OTHER_PART_BYTES = 256 << 20  # texts and styles, which are held in memory
_ROW_TAG = re.compile(rb"<(?:\w+:)?row\b(?:[^<>]{0,200}?\sr=[\"'](\d{1,18}))?")
_FEWEST_SAMPLES = 8  # less is a table of settings or results


class _Sheet(MemoryStore):
    """A sheet's columns of numbers."""

    def __init__(self, parser: RowParser, rows: Iterator[Row]) -> None:
        self._parser, blocks = parser, []
        self._numbers: list[int] = []
        number = parser.layout.first_row + 1
        while block := list(islice(rows, HEAD_ROWS)):
            values, numbers = parser.parse(_padded(block, parser.layout.width), number)
            blocks.append(values)
            self._numbers += numbers
            number += len(block)
        values = np.hstack(blocks)
        if parser.keep_empty:  # those at the very end are not missing samples
            values = values[:, : np.flatnonzero(~np.isnan(values).all(axis=0))[-1] + 1]
        super().__init__(list(values))
        self.is_full = self._numbers[self.count - 1] == _MOST_ROWS

    def check(self, columns: Sequence[int]) -> None:
        self._parser.check(columns)

    def place(self, row: int) -> str:
        return f"row {self._numbers[row]}"


def read_workbook(path: Path, encoding: str | None = None) -> list[Record]:
    """Return a record for each sheet that holds samples. The active one is the default."""
    with zipfile.ZipFile(path) as archive:
        _check_sizes(archive)
    with _opened(path) as book:
        layouts = {sheet.title: _layout(_head(_rows(sheet))) for sheet in book.worksheets}
        ranked = sorted(
            book.worksheets, key=lambda s: (s.sheet_state != "visible", s is not book.active)
        )
    tables = {title: layout for title, layout in layouts.items() if layout}
    if not tables:
        raise PqiflowError(
            "No sheet holds columns of numbers. If they are formulas, open and save the workbook "
            "so that it holds their values."
        )
    # Other sheets with numbers are results or settings, if some have voltages or currents.
    kinds = {title: {column.kind for column in tables[title].columns} for title in tables}
    titles = [t for t in tables if "u" in kinds[t]] or [t for t in tables if "i" in kinds[t]]
    titles = titles or list(tables)
    default = next(sheet.title for sheet in ranked if sheet.title in titles)
    return [
        Record(
            f"sheet {title!r}", partial(_read_sheet, path, title, tables[title]), title == default
        )
        for title in titles
    ]


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    openpyxl = import_extra("openpyxl", extra="excel", purpose="Reading a workbook")
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        with closing(book):
            yield book


def _check_sizes(archive: zipfile.ZipFile) -> None:
    """Refuse what Excel could not have written, by a pass that is far quicker than parsing."""
    check_unpacked_size(sum(member.file_size for member in archive.infolist()))
    for member in archive.infolist():
        if re.search(r"worksheets/[^/]+$", member.filename):
            with archive.open(member) as sheet:
                _check_rows(sheet)
        elif member.filename.endswith(".xml") and member.file_size > _LARGEST_OTHER_PART_BYTES:
            raise PqiflowError(
                f"It holds more than {_LARGEST_OTHER_PART_BYTES >> 20} MiB of text and styles, "
                "which is the limit. Save the samples as CSV."
            )


def _check_rows(sheet: IO[bytes]) -> None:
    count = 0
    while xml := sheet.read(_LONGEST_ROW_BYTES):
        numbers = _ROW_TAG.findall(xml)
        if not numbers and len(xml) == _LONGEST_ROW_BYTES:
            raise PqiflowError("It is damaged: a row has more cells than Excel allows.")
        count = max(count + len(numbers), max(map(int, filter(None, numbers)), default=0))
        if count > _MOST_ROWS:
            raise PqiflowError(
                f"A sheet has more than {_MOST_ROWS:,} rows, which is the most that Excel allows. "
                "Save the samples as CSV or Parquet."
            )


def _head(rows: Iterator[Row]) -> list[Row]:
    head = list(islice(rows, HEAD_ROWS))
    return _padded(head, max(map(len, head), default=0))


def _layout(head: list[Row]) -> Layout | None:
    try:
        layout = find_layout(head)
    except NoTableError:
        return None
    return layout if sum(map(any, head[layout.first_row :])) >= _FEWEST_SAMPLES else None


def _read_sheet(path: Path, title: str, layout: Layout) -> Contents:
    with _opened(path) as book:
        rows = _rows(book[title])
        head = _head(rows)
        parser, first_values = start_table(layout, head, "row")
        store = _Sheet(parser, chain(head[layout.first_row :], rows))
    contents = sheet_contents(f"Excel, sheet {title!r}", layout, store, first_values)
    contents.warnings += parser.warnings()
    if store.is_full:
        contents.warnings.append("The sheet is full. Excel may have cut off a longer recording.")
    return contents


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # the size that a sheet declares is often wrong
    for row in islice(sheet.iter_rows(values_only=True), _MOST_ROWS):
        yield [_text(value) for value in row[: MOST_CHANNELS + 1]]


def _padded(rows: list[Row], width: int) -> list[Row]:
    """A sheet leaves out the empty cells that end a row."""
    return [[*row, *[""] * (width - len(row))] for row in rows]


def _text(value: Any) -> str:
    if isinstance(value, timedelta):
        value = (datetime(2000, 1, 1) + value).time()
    if isinstance(value, datetime | time):
        return value.isoformat(timespec="microseconds")
    text = "" if value is None else str(value)
    # With one more digit, 1.234 cannot be taken for a number with a thousands mark.
    return f"{text}0" if isinstance(value, float) and text[-4:-3] == "." else text
