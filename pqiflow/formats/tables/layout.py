"""Find the table among rows of cells: where its numbers start, and what its columns are called."""

import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from pqiflow.channels.names import Channel, is_unit, plain, seconds_in
from pqiflow.errors import PqiflowError
from pqiflow.formats.limits import check_channel_count
from pqiflow.formats.tables import cells
from pqiflow.formats.tables.columns import Clock, is_time

Row = Sequence[str]

_SAMPLED_ROWS = 200
_LONGEST_PREAMBLE = 30  # rows after the first that looks like data
_RATE_WORDS = re.compile(r"\b(fs|(sampl\w*|scan)[ _]?(rate|freq\w*)|abtastrate)(?![a-z])", re.I)
_STEP_WORDS = re.compile(
    r"\b(dt|delta_x|increment|sampl\w*[ _]?(interval|period)|\w*seconds_per_sample)(?![a-z])", re.I
)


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
    rate_hz: float | None = None  # as stated above the table
    headings: frozenset[tuple[str, ...]] = frozenset()  # rows that joined files repeat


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
    first = _first_data_row(rows, places)
    above = [row for row in rows[:first] if any(cell.strip() for cell in row)]
    names, units = _headings(above, places, kinds)
    _refuse_numbers_in_text(columns, kinds, names)
    # A named column that starts empty is still a channel.
    places = sorted({*places, *(at for at, kind in enumerate(kinds) if not kind and names[at])})
    places = [at for at in places if kinds[at] or Channel.from_heading(names[at]).kind]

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
        columns=tuple(Channel.from_heading(names[at], units[at]) for at in places),
        decimal_marks=_decimal_marks([columns[at] if at != clock_place else [] for at in places]),
        clock=clock,
        rate_hz=_stated_rate(above),
        headings=frozenset(tuple(row) for row in above),
    )


def is_value(cell: str) -> bool:
    """Return whether a cell holds a number or a time."""
    return cells.is_number(cell) or cells.is_clock(cell) or cells.is_date(cell)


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


def _first_data_row(rows: Sequence[Row], places: list[int]) -> int:
    def values_in(row: Row) -> list[str]:
        return [row[at].strip() for at in places if at < len(row) and not cells.is_missing(row[at])]

    def is_data(row: Row) -> bool:
        values = values_in(row)
        if len(row) < places[-1] or 2 * len(values) < len(places) or is_comment(row):
            return False
        # pandas numbers its columns from 0, and oscilloscopes their channels from 1.
        numbers = [str(number) for number in range(len(values))]
        if is_value(values[0]):
            return not (row is rows[0] and len(values) > 1 and values == numbers)
        return len(values) > 2 and all(map(is_value, values[1:])) and values[1:] != numbers[1:]

    def is_heading(row: Row) -> bool:
        values = values_in(row)
        return len(values) >= max(len(places) - 1, 1) and not any(map(is_value, values))

    first = next((at for at, row in enumerate(rows) if is_data(row)), None)
    if first is None:
        raise NoTableError("It holds no columns of numbers.")
    # Numbers above the headings belong to the preamble.
    is_headed = any(map(is_heading, rows[max(first - 3, 0) : first]))
    for at in reversed(range(first, min(first + _LONGEST_PREAMBLE, len(rows) // 3))):
        is_named = not is_headed or any(map(_is_known, values_in(rows[at])))
        if is_heading(rows[at]) and is_named and rows[at] not in rows[:first]:
            return next((k for k in range(at, len(rows)) if is_data(rows[k])), first)
    return first


def _headings(above: list[Row], places: list[int], kinds: list[str]) -> tuple[list[str], list[str]]:
    """Return each cell's name and unit, from the rows just above the numbers."""
    width = len(kinds)
    candidates: list[list[str]] = []
    for row in above[-4:]:
        texts = [cell.strip().strip('"').strip() for cell in row]
        texts[0] = texts[0].lstrip("#%/! ")
        if len(texts) == width - 1 and kinds[-1] and texts[-1]:
            # One heading for a date and its time, or none for the row numbers.
            first_is_time = is_time(Channel.from_heading(texts[0]))
            if kinds[0] == "date" or not first_is_time:
                texts.insert(0, "")
        texts += [""] * (width - len(texts))
        filled = [texts[at] for at in places if texts[at].strip("-=_ ")]
        if 2 * len(filled) > len(places) or len(filled) == len(places) - 1 > 0:
            candidates.append(texts)

    def share(row: list[str], test: Callable[[str], bool]) -> float:
        filled = [row[at] for at in places if row[at]]
        return sum(map(test, filled)) / len(filled)

    def is_name(text: str) -> bool:
        return Channel(text).kind in ("u", "i") and not is_unit(text)

    unit_rows = [
        row for row in candidates if share(row, is_unit) >= 0.5 and not share(row, is_name)
    ]
    units = unit_rows[-1] if unit_rows else None
    others = [row for row in reversed(candidates) if row is not units]
    names = max(others, key=lambda row: share(row, _is_known), default=None)
    if units and (names is None or not all(names[at] for at in places[1:])):
        names = units
    blank = [""] * width
    units = [unit if is_unit(unit) and plain(unit) != "va" else "" for unit in units or blank]
    return names or blank, units


def _is_known(heading: str) -> bool:
    channel = Channel.from_heading(heading)
    return channel.kind in ("u", "i") or is_time(channel)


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


def _stated_rate(above: list[Row]) -> float | None:
    """Return a rate given above the table, as in `Sample rate (kHz), 6.4` or `# dt = 1e-4`."""
    # A value stands beside its name, or under it.
    stacked = [pair for rows in pairwise(above[-3:]) for pair in zip(*rows, strict=False)]
    for row in [*above, *stacked]:
        line = " ".join(row)[:200]
        words = _RATE_WORDS.search(line) or _STEP_WORDS.search(line)
        number = words and re.match(
            r"(\D{0,20}?)(\d[\d.,]*(?:e[-+]?\d+)?)\s*(\S*)", line[words.end() :], re.I
        )
        if not words or not number or not (value := cells.parse_number(number[2].rstrip(","))):
            continue
        units = re.findall(r"[^\W\d_]+", f"{number[1]} {number[3]}")
        if words.re is _RATE_WORDS:
            prefixes = [unit[0] for unit in units if re.fullmatch(r"(?i)[km](hz|sa?|sps)", unit)]
            rate_hz = value * {"k": 1e3, "m": 1e6}.get("".join(prefixes[:1]).lower(), 1)
        else:
            units.append(words[0].partition("_")[0])
            rate_hz = 1 / value / next(filter(None, map(seconds_in, units)), 1.0)
        if math.isfinite(rate_hz) and 1 <= rate_hz < 1e12:
            return rate_hz
    return None
