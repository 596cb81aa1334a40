"""Turn rows of text into numbers, a block at a time, remembering what was wrong and where."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pqiflow.errors import PqiflowError
from pqiflow.formats.tables import cells
from pqiflow.formats.tables.cells import is_value
from pqiflow.formats.tables.columns import find_time_column
from pqiflow.formats.tables.header import Row, label_of
from pqiflow.formats.tables.layout import Layout, is_comment
from pqiflow.frames import Floats

SPACES = " "  # as a delimiter: any run of white space

_MOST_LINES_IN_A_CELL = 5
_LONGEST_FOOTER = 10
_WIDEST_SHORT_TABLE = 100


def split_cells(lines: Sequence[str], delimiter: str) -> list[Row]:
    """Return the cells of each line. Lines that go on a quoted cell give empty rows."""
    if delimiter == SPACES:
        return [_split_at_spaces(line) for line in lines]
    rows: list[Row] = []
    while len(rows) < len(lines):
        line, at, more = lines[len(rows)], len(rows), 0
        if '"' not in line:
            rows.append(line.split(delimiter))
            continue
        if line.count('"') % 2 and (line.startswith('"') or f'{delimiter}"' in line):
            following = lines[at + 1 : at + _MOST_LINES_IN_A_CELL]
            more = next((n for n, text in enumerate(following, 1) if text.count('"') % 2), 0)
            line = " ".join(lines[at : at + more + 1])
        rows += csv.reader([line.replace("\0", "?")], delimiter=delimiter, skipinitialspace=True)
        rows += [[]] * more
    return rows


def _split_at_spaces(line: str) -> Row:
    if not re.search(r'["(\[#%]', line):
        return line.split()
    # A comment mark before the headings is no column, and a unit stays with its name.
    line = re.sub(r"^\s*([#%])\s+", r"\1", line)
    return re.findall(r'"[^"]*"|\S+(?: [(\[][^\d\s()\[\]]+[)\]])?', line)


@dataclass
class RowParser:
    """Parses the rows of one table, and keeps the first fault of each column."""

    layout: Layout
    row_word: str = "line"
    keep_empty: bool = True  # a row of empty cells is a missing sample, unless a time column tells
    faults: dict[int, str] = field(default_factory=dict)
    stray: str = ""  # a row of words, which is harmless only if no numbers follow it
    stray_count: int = 0
    # The rows of a later header in the last block, each with the number of samples before it.
    header_rows: list[tuple[int, Row]] = field(default_factory=list)

    def parse(self, rows: Sequence[Row], first_number: int) -> tuple[Floats, list[int]]:
        """Return values shaped (columns, rows), and the number of each row that was kept."""
        layout, numbers = self.layout, []
        kept: list[Row] = []
        self.header_rows = []
        for number, row in enumerate(rows, first_number):
            if self._is_of_a_header(row):
                self.header_rows.append((len(kept), row))
            elif self._holds_a_sample(row, number):
                kept.append(row)
                numbers.append(number)
        values = np.empty((len(layout.places), len(kept)))
        for column, place in enumerate(layout.places if kept else ()):
            texts = [row[place] if place < len(row) else "" for row in kept]
            values[column] = self._parse_column(column, texts, numbers)
        return values, numbers

    def check(self, columns: Sequence[int]) -> None:
        """Raise the first fault of these columns, or of the whole table."""
        for column in (-1, *columns):
            if column in self.faults:
                raise PqiflowError(self.faults[column])

    def warnings(self) -> list[str]:
        """Return a warning if more follows the table than a few closing remarks."""
        if self.stray_count <= _LONGEST_FOOTER:
            return []
        cause = self.stray.partition(" Mend")[0]
        return [f"The last {self.stray_count} {self.row_word}s are left out. {cause}"]

    def note_numbers(self) -> None:
        """Take note that a row of numbers has come."""
        if self.stray:
            self.faults.setdefault(-1, self.stray)

    def _is_of_a_header(self, row: Row) -> bool:
        lead = next(filter(None, row), "")
        if not self.layout.headings or (lead[-1:].isdigit() and lead[0] in "+-.0123456789 "):
            return False
        if tuple(row) in self.layout.headings:
            return True
        # A row of samples may have words beside it, but not in its first column of numbers.
        return self.layout.places[0] < 2 and label_of(row) in self.layout.labels

    def _holds_a_sample(self, row: Row, number: int) -> bool:
        layout = self.layout
        lead = row[layout.places[0]].strip() if len(row) > layout.places[0] else ""
        if not (lead[-1:].isdigit() and (lead[0].isdigit() or lead[0] in "-+.")):
            if not "".join(row).strip():
                return self.keep_empty and len(row) >= max(layout.width, 2)
            if is_comment(row):
                return False
            if not is_value(lead) and not self._lacks_only_its_lead(row, lead):
                what = f"{' '.join(row).strip()[:40]!r} is not a row of numbers."
                self.stray_count += 1
                self.stray = self.stray or self._fault(number, what)
                return False
        self.note_numbers()
        if len(row) > layout.most_cells and is_value(row[layout.most_cells]):
            self.faults.setdefault(-1, self._fault(number, "there are too many values."))
        elif len(row) < layout.width - 1 and self.keep_empty:
            self.faults.setdefault(-1, self._fault(number, "there are too few values."))
        return True

    def _lacks_only_its_lead(self, row: Row, lead: str) -> bool:
        own = [row[at] for at in self.layout.places if at < len(row)]
        return cells.is_missing(lead) and (
            all(map(cells.is_missing, row)) or any(map(is_value, own))
        )

    def _parse_column(self, column: int, texts: list[str], numbers: list[int]) -> Any:
        mark, clock = self.layout.decimal_marks[column], self.layout.clock
        if is_clock := clock is not None and clock.column == column:
            if (seconds := cells.seconds_of_day_iso(texts)) is not None:
                return seconds
            parsed = [cells.seconds_of_day(text) for text in texts]
        else:
            joined = "\n".join(texts)
            if mark == "." or "." not in joined:
                try:
                    plain = texts if mark == "." else joined.replace(",", ".").split("\n")
                    return np.array([float(text or "nan") for text in plain]).reshape(len(texts))
                except ValueError:
                    pass
            parsed = [cells.parse_number(text, mark) for text in texts]
        if None in parsed:
            at = parsed.index(None)
            name = self.layout.columns[column].name or f"column {self.layout.places[column] + 1}"
            what = f"{texts[at][:40]!r} in {name} is not a {'time' if is_clock else 'number'}."
            self.faults.setdefault(column, self._fault(numbers[at], what))
        return np.array(parsed, dtype=float)

    def _fault(self, number: int, what: str) -> str:
        return f"In {self.row_word} {number}, {what} Mend or delete that {self.row_word}."


def start_table(
    layout: Layout, first_rows: Sequence[Row], row_word: str
) -> tuple[RowParser, Floats]:
    """Return the parser for a table, and the values in its first rows."""
    values, _ = RowParser(layout, keep_empty=False).parse(first_rows[layout.first_row :], 1)
    if values.shape[1] < 2:
        raise PqiflowError("It holds fewer than two rows of numbers.")
    if len(values) > max(values.shape[1], _WIDEST_SHORT_TABLE):
        raise PqiflowError("It has more columns than rows. Each channel must be a column.")
    timed = find_time_column(layout.columns, values, layout.clock) is not None
    return RowParser(layout, row_word, keep_empty=not timed), values
