"""Find the table among rows of cells: where its numbers start, and what its columns are called."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from pqiflow.channels.names import Channel
from pqiflow.errors import PqiflowError
from pqiflow.formats.limits import check_channel_count
from pqiflow.formats.tables import cells, header
from pqiflow.formats.tables.cells import is_value
from pqiflow.formats.tables.columns import Clock, is_time
from pqiflow.formats.tables.header import Row
from pqiflow.formats.tables.headings import find_headings, is_known, with_stated_facts

_SAMPLED_ROWS = 200
_LONGEST_PREAMBLE = 30  # rows after the first that looks like data
_LONGEST_SIDE_BLOCK = 40


class NoTableError(PqiflowError):
    """The rows hold no columns of numbers."""


@dataclass(frozen=True)
class Layout:
    """The columns of numbers or clock times in a table."""

    first_row: int
    width: int  # cells in a row, up to the last column
    most_cells: int
    places: tuple[int, ...]  # of the columns among the cells
    columns: tuple[Channel, ...]
    decimal_marks: tuple[str, ...]
    clock: Clock | None = None
    header: tuple[Row, ...] = ()  # the rows of words above the numbers, and beside them
    headings: frozenset[tuple[str, ...]] = frozenset()  # rows that joined files repeat
    labels: frozenset[str] = frozenset()  # of rows that come again with other values


def find_layout(rows: Sequence[Row]) -> Layout:
    """Return the layout of a table, from its first few thousand rows."""
    body = _body_sample(rows)
    width = max((len(row) for row in body), default=0)
    check_channel_count(width or 1)
    columns = [[row[at] for row in body if at < len(row)] for at in range(width)]
    kinds = [_kind_of(column) for column in columns]
    if "number" not in kinds:
        raise NoTableError("It holds no columns of numbers.")
    clock_place = kinds.index("clock") if "clock" in kinds else None
    places = [at for at, kind in enumerate(kinds) if kind == "number" or at == clock_place]
    first = _first_data_row(rows, places, kinds)
    above = [row for row in rows[:first] if any(cell.strip() for cell in row)]
    names, units = find_headings(above, places, kinds)
    _refuse_numbers_in_text(columns, kinds, names)
    # A named column that starts empty is still a channel.
    places = sorted({*places, *(at for at, kind in enumerate(kinds) if not kind and names[at])})
    places = [at for at in places if kinds[at] or Channel.from_heading(names[at]).kind]

    stated = (*header.side_block(rows[first : first + _LONGEST_SIDE_BLOCK], places), *above)
    described = [Channel.from_heading(names[at], units[at]) for at in places]
    clock = None
    if clock_place is not None:
        row = [*rows[first], *[""] * width]
        cell = row[clock_place]
        date = row[kinds.index("date")] if "date" in kinds else ""
        start_time, doubt = cells.parse_start_time(f"{date} {cell}".strip())
        clock = Clock(places.index(clock_place), start_time, doubt, cells.clock_period_s(cell))
    return Layout(
        first_row=first,
        width=max(at for at in places if kinds[at]) + 1,
        most_cells=max(width, len(names)),
        places=tuple(places),
        columns=tuple(with_stated_facts(described, places, header.stated_values(stated))),
        decimal_marks=_decimal_marks([columns[at] if at != clock_place else [] for at in places]),
        clock=clock,
        header=stated,
        headings=frozenset(tuple(row) for row in above),
        labels=frozenset(header.label_of(row) for row in above if _may_change(row)) - {""},
    )


def _may_change(row: Row) -> bool:
    """Tell whether a row of a header may differ in a later segment. Names and units may not."""
    first, *rest = filter(None, row)
    if header.fact_of(first) in ("name", "unit", "time unit"):
        return False
    return not any(map(is_known, rest)) and not is_value(first)


def _body_sample(rows: Sequence[Row]) -> list[Row]:
    """Return some rows from past any preamble."""
    filled = [row for row in rows if any(cell.strip() for cell in row)]
    later = filled[len(filled) // 3 :]
    most = max(8, min(_SAMPLED_ROWS, 4000 // max(map(len, later), default=1)))
    sample = [row for row in later[:: len(later) // most + 1] if any(map(is_value, row))]
    widths = Counter(len(row) for row in sample)
    return [row for row in sample if widths[len(row)] >= 0.2 * len(sample)]


def _kind_of(column: list[str]) -> str:
    filled = [cell for cell in column if not cells.is_missing(cell)]
    if not filled:
        return ""
    tests = {"number": cells.is_number, "clock": cells.is_clock, "date": cells.is_date}
    for kind in ("date", "clock", "number"):
        if sum(map(tests[kind], filled)) > 0.6 * len(filled):
            return kind
    return "text"


def is_comment(row: Row) -> bool:
    """Return whether the row is a remark. A spreadsheet's `#N/A` is a value."""
    return row[0].lstrip().startswith(("#", "//", "%")) and not cells.is_missing(row[0])


def _refuse_numbers_in_text(columns: list[list[str]], kinds: list[str], names: list[str]) -> None:
    for column, kind, name in zip(columns, kinds, names, strict=False):
        channel = Channel.from_heading(name)
        needed = channel.kind in ("u", "i") or (is_time(channel) and "clock" not in kinds)
        if kind == "text" and needed and all(re.match(r"\W*\d|$", cell) for cell in column):
            raise PqiflowError(
                f"The column {channel.name!r} holds text such as {column[0][:30]!r}. "
                "Leave plain numbers in it, and put the unit in its heading."
            )


def _first_data_row(rows: Sequence[Row], places: list[int], kinds: list[str]) -> int:
    def values_in(row: Row) -> list[str]:
        return [row[at].strip() for at in places if at < len(row) and not cells.is_missing(row[at])]

    def is_data(row: Row) -> bool:
        values = values_in(row)
        if len(row) < places[-1] or 2 * len(values) < len(places) or is_comment(row):
            return False
        # Where the first column is empty, a word in it is the label of a row of settings.
        if places[0] == 1 and not kinds[0] and re.match(r"\W*[^\W\d]", row[0]):
            return False
        # pandas numbers its columns from 0, and oscilloscopes their channels from 1.
        numbers = [str(number) for number in range(len(values))]
        is_numbering = row is rows[0] and len(values) > 1 and values == numbers
        return is_value(values[0]) and not is_numbering

    def is_heading(row: Row) -> bool:
        values = values_in(row)
        return len(values) >= max(len(places) - 1, 1) and not any(map(is_value, values))

    first = next((at for at, row in enumerate(rows) if is_data(row)), None)
    if first is None:
        raise NoTableError("It holds no columns of numbers.")
    # Numbers above the headings belong to the preamble.
    is_headed = any(map(is_heading, rows[max(first - 3, 0) : first]))
    for at in reversed(range(first, min(first + _LONGEST_PREAMBLE, len(rows) // 3))):
        is_named = not is_headed or any(map(is_known, values_in(rows[at])))
        if is_heading(rows[at]) and is_named and rows[at] not in rows[:first]:
            return next((k for k in range(at, len(rows)) if is_data(rows[k])), first)
    return first


def _decimal_marks(columns: list[list[str]]) -> tuple[str, ...]:
    marks = [cells.find_decimal_mark(column) for column in columns]
    usual = next(iter(Counter(filter(None, marks)).most_common(1)), ("", 0))[0]

    def settle(column: list[str]) -> str:
        # Every value is like 1,234 or whole. A decimal mark is in all of them.
        filled = [cell for cell in column if not cells.is_missing(cell)]
        for mark in ",.":
            if filled and all(mark in cell for cell in filled):
                return mark
        return usual or "."

    return tuple(mark or settle(column) for mark, column in zip(marks, columns, strict=True))
