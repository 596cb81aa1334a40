"""Excel workbooks. A sheet is read like delimited text."""

import warnings
import zipfile
from collections.abc import Iterator, Sequence
from datetime import datetime, time, timedelta
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from pqiflow.errors import PqiflowError, import_extra
from pqiflow.formats.contents import Contents, MemoryStore
from pqiflow.formats.limits import MOST_CHANNELS, check_unpacked_size
from pqiflow.formats.tables.columns import HEAD_ROWS, table_contents
from pqiflow.formats.tables.layout import Layout, NoTableError, Row, find_layout
from pqiflow.formats.tables.rows import RowParser, start_table

_MOST_ROWS = 1 << 20  # Excel's own limit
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

    def check(self, columns: Sequence[int]) -> None:
        self._parser.check(columns)

    def place(self, row: int) -> str:
        return f"row {self._numbers[row]}"


def read_workbook(path: Path, encoding: str | None = None) -> Contents:
    """Read the sheet that holds samples: the active one, if several do."""
    openpyxl = import_extra("openpyxl", extra="excel", purpose="Reading a workbook")
    with zipfile.ZipFile(path) as archive:
        check_unpacked_size(sum(member.file_size for member in archive.infolist()))
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        try:
            return _read_book(book)
        finally:
            book.close()


def _read_book(book: Any) -> Contents:
    tables: list[tuple[Any, list[Row], Iterator[Row], Layout]] = []
    for sheet in sorted(
        book.worksheets, key=lambda s: (s.sheet_state != "visible", s is not book.active)
    ):
        rows = _rows(sheet)
        head = list(islice(rows, HEAD_ROWS))
        head = _padded(head, max(map(len, head), default=0))
        try:
            layout = find_layout(head)
        except NoTableError:
            continue
        if sum(map(any, head[layout.first_row :])) >= _FEWEST_SAMPLES:
            tables.append((sheet, head, rows, layout))
    if not tables:
        raise PqiflowError(
            "No sheet holds columns of numbers. If they are formulas, open and save the workbook "
            "so that it holds their values."
        )
    electrical = [t for t in tables if any(column.kind == "u" for column in t[3].columns)]
    (sheet, head, rows, layout), *others = electrical or tables
    parser, first_values = start_table(layout, head, "row")
    store = _Sheet(parser, chain(head[layout.first_row :], rows))
    contents = table_contents(
        f"Excel, sheet {sheet.title!r}",
        layout.columns,
        store,
        first_values,
        clock=layout.clock,
        rate_hz=layout.rate_hz,
    )
    contents.warnings += parser.warnings()
    if others:
        titles = ", ".join(repr(other.title) for other, *_ in others)
        contents.warnings.append(
            f"The sheet {sheet.title!r} is read, and not {titles}. "
            "To read another, save the workbook with that sheet active."
        )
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
