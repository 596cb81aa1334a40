"""Random access to a table in a text file, in flat memory."""

import bisect
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pqiflow.formats.contents import Store
from pqiflow.formats.tables import cells
from pqiflow.formats.tables.cells import is_value
from pqiflow.formats.tables.header import Row
from pqiflow.formats.tables.rows import SPACES, RowParser, split_cells
from pqiflow.formats.tables.text import TextFile
from pqiflow.frames import Floats

_KEPT_BYTES = 48 << 20


@dataclass(frozen=True)
class _Block:
    offset: int
    size: int
    first_line: int  # counted from 1
    first_row: int
    complete: bool  # False if the file ends within its last line


class TextStore(Store):
    """A table in a text file. One scan finds where its rows are; after it, any can be read."""

    def __init__(
        self, text: TextFile, delimiter: str, parser: RowParser, first_line: int = 1
    ) -> None:
        self._text, self._delimiter, self._parser = text, delimiter, parser
        self._first_line = first_line
        self._blocks: list[_Block] = []
        self._kept: dict[int, Floats] = {}
        self.count = 0
        self.ends_mid_line = False
        self.later_headers: dict[int, list[Row]] = {}  # by the row that each stands before

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kept": {}, "later_headers": {}}

    def scan(self, columns: Sequence[int]) -> Iterator[Floats]:
        if self._blocks:
            yield from super().scan(columns)
            return
        line, rows = self._first_line, 0
        for offset, size, complete in self._text.spans():
            block = _Block(offset, size, line, rows, complete)
            lines = self._text.lines(offset, size)
            values = self._parse(block, lines, self._parser)
            self._keep(len(self._blocks), values)
            self._blocks.append(block)
            for at, row in self._parser.header_rows:
                self.later_headers.setdefault(rows + at, []).append(row)
            self._parser.header_rows = []
            # Empty rows at the very end are a spreadsheet's, not missing samples.
            filled = np.flatnonzero(~np.isnan(values).all(axis=0) | (not self._parser.keep_empty))
            if len(filled):
                self.count = rows + int(filled[-1]) + 1
            line, rows = line + len(lines), rows + values.shape[1]
            yield values[list(columns)]

    def read(self, columns: Sequence[int], start: int, stop: int) -> Floats:
        data = np.empty((len(columns), stop - start))
        at, number = start, self._block_of(start)
        while at < stop:
            block = self._blocks[number]
            if (values := self._kept.pop(number, None)) is None:
                lines = self._text.lines(block.offset, block.size)
                values = self._parse(block, lines, self._fresh_parser())
            self._keep(number, values)
            part = values[list(columns), at - block.first_row : stop - block.first_row]
            data[:, at - start : at - start + part.shape[1]] = part
            at, number = at + part.shape[1], number + 1
        return data

    def check(self, columns: Sequence[int]) -> None:
        self._parser.check(columns)

    def place(self, row: int) -> str:
        block = self._blocks[self._block_of(row)]
        lines, first_line = self._own_lines(block, self._text.lines(block.offset, block.size))
        _, numbers = self._fresh_parser().parse(split_cells(lines, self._delimiter), first_line)
        return f"line {numbers[row - block.first_row]}"

    def _fresh_parser(self) -> RowParser:
        return RowParser(self._parser.layout, keep_empty=self._parser.keep_empty)

    def _block_of(self, row: int) -> int:
        return bisect.bisect_right(self._blocks, row, key=lambda block: block.first_row) - 1

    def _keep(self, number: int, values: Floats) -> None:
        self._kept[number] = values
        while sum(kept.nbytes for kept in self._kept.values()) > _KEPT_BYTES:
            del self._kept[next(iter(self._kept))]

    def _own_lines(self, block: _Block, lines: list[str]) -> tuple[list[str], int]:
        """Leave out the headings, and a last line that was cut off."""
        layout = self._parser.layout
        skipped = layout.first_row if block.first_line == self._first_line else 0
        if not block.complete and lines:
            (last,) = split_cells(lines[-1:], self._delimiter)
            final = last[layout.width - 1].strip() if len(last) >= layout.width else "-"
            is_whole = final != "-" and (is_value(final) or cells.is_missing(final))
            if last and not is_whole and re.match(r'[\s"]*[-+.\d]', last[0]):
                self.ends_mid_line, lines = True, lines[:-1]
        return lines[skipped:], block.first_line + skipped

    def _parse(self, block: _Block, lines: list[str], parser: RowParser) -> Floats:
        lines, first_line = self._own_lines(block, lines)
        if (values := self._parse_plain(lines)) is not None:
            parser.note_numbers()
            return values
        return parser.parse(split_cells(lines, self._delimiter), first_line)[0]

    def _parse_plain(self, lines: list[str]) -> Floats | None:
        """Parse a block of nothing but plain numbers in C, or return None."""
        layout = self._parser.layout
        if layout.clock or len(set(layout.decimal_marks)) > 1 or not any(lines):
            return None
        if layout.decimal_marks[0] == ",":
            if self._delimiter == "," or "." in (joined := "\n".join(lines)):
                return None
            lines = joined.replace(",", ".").split("\n")
        delimiter = None if self._delimiter == SPACES else self._delimiter
        # Oscilloscopes leave some columns empty, and so those are not parsed.
        first = lines[0].split(delimiter)
        filled = [at for at, cell in enumerate(first) if cell.strip()]
        if not set(layout.places) <= set(filled) or filled[-1] >= layout.most_cells:
            return None
        if len(filled) < len(first) and not _are_all_empty_alike(lines, first, self._delimiter):
            return None
        used = filled if len(filled) < len(first) else None
        try:
            with warnings.catch_warnings(action="error"):
                values = np.loadtxt(
                    lines, delimiter=delimiter, comments=None, ndmin=2, usecols=used
                )
        except (ValueError, Warning):
            return None
        return values.T[[filled.index(place) for place in layout.places]]


def _are_all_empty_alike(lines: list[str], first: list[str], delimiter: str) -> bool:
    """Tell whether every line has as many cells as the first, and the same ones empty."""
    mark = re.escape(delimiter)
    pattern = mark.join(f"[^{mark}\n]++" if cell.strip() else " *+" for cell in first)
    return bool(re.fullmatch(f"(?:{pattern}\n)*+", "\n".join(lines) + "\n"))
