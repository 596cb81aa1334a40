"""Name the columns of a table, from its headings and from what its header states."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from pqiflow.channels.names import Channel, is_unit, plain, seconds_in
from pqiflow.formats.tables import cells
from pqiflow.formats.tables.columns import is_time
from pqiflow.formats.tables.header import Row, fact_of

_HEADING_ROWS = 4


def is_known(heading: str) -> bool:
    """Return whether a heading is that of a voltage, a current or the time."""
    channel = Channel.from_heading(heading)
    return channel.kind in ("u", "i") or is_time(channel)


def find_headings(
    above: Sequence[Row], places: list[int], kinds: list[str]
) -> tuple[list[str], list[str]]:
    """Return each cell's name and unit, from the rows just above the numbers."""
    width = len(kinds)
    candidates: list[list[str]] = []
    unit_counts = {sum(map(bool, row)) for row in above if fact_of(row[0]) == "unit"}
    for row in above[-_HEADING_ROWS:]:
        texts = [cell.strip().strip('"').strip() for cell in row]
        texts[0] = texts[0].lstrip("#%/! ")
        if _is_statement(texts, places):
            continue
        # If it is as wide as a labelled row of units, it too has a label, in any language.
        count = sum(map(bool, texts))
        if count in unit_counts and count > len(places) and is_time(Channel.from_heading(texts[1])):
            del texts[0]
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
    names = max(others, key=lambda row: share(row, is_known), default=None)
    if units and (names is None or not all(names[at] for at in places[1:])):
        names = units
    blank = [""] * width
    units = [unit if is_unit(unit) and plain(unit) != "va" else "" for unit in units or blank]
    return names or blank, units


def _is_statement(texts: list[str], places: list[int]) -> bool:
    """Tell a label with its values, which need not stand above their columns, from headings."""
    first, *values = texts
    values = [value for value in values if value]
    if not values or not first[:1].isalpha():
        return False
    if all(cells.is_clock(value) or cells.is_date(value) for value in values):
        return True
    if all(map(cells.is_number, values)):  # but oscilloscopes number their channels from 1
        return len(set(values)) < len(values) or not all(map(str.isdigit, values))
    fact = fact_of(first)
    if first.endswith(":") and fact != "name":
        return True
    # In `SIGNAL, TIME, CH1`, the label has pushed each name one column to the right.
    is_shifted = (
        places[0] == 0 and is_time(Channel.from_heading(values[0])) and len(values) >= len(places)
    )
    return fact in ("unit", "time unit") or (fact == "name" and is_shifted)


def with_stated_facts(
    columns: Sequence[Channel], places: Sequence[int], facts: dict[str, list[str]]
) -> list[Channel]:
    """Return the columns with the names and units that the header states for them."""
    timed = [is_time(column) and not column.unit_kind for column in columns]
    names, units, remarks = (
        _by_column(facts.get(fact, []), places, timed, for_all=fact == "unit")
        for fact in ("name", "unit", "remark")
    )
    time_unit = next(filter(seconds_in, facts.get("time unit", [])), "")
    has_headings = any(is_known(c.name) and not is_unit(c.name) for c in columns)
    described = []
    for column, is_timed, name, unit, remark in zip(
        columns, timed, names, units, remarks, strict=True
    ):
        if is_timed:
            is_bare = not (column.unit or seconds_in(column.name))
            column = replace(column, unit=time_unit or unit) if is_bare else column
        else:
            if name and not has_headings:
                column = Channel.from_heading(name, column.unit)
            # A heading such as `Volt` is often the same whatever the probe measures.
            if is_unit(unit) and column.bare_name == column.name:
                column = replace(column, unit=unit.strip("()[]{} "))
            column = replace(column, remark=remark or (name if name != column.name else ""))
        described.append(column)
    return described


def _by_column(
    values: list[str], places: Sequence[int], timed: list[bool], *, for_all: bool
) -> list[str]:
    """Share out the values that follow a label. Some makers give the time column one, too."""
    filled, count = [value for value in values if value], len(places)
    owners = [
        range(count),
        [at for at in range(count) if not timed[at]],
        *([] if any(timed) else [range(1, count), range(1, count, 2)]),
    ]
    if fitting := [owner for owner in owners if len(owner) == len(filled)]:
        shared = dict(zip(fitting[0], filled, strict=True))
        return [shared.get(at, "") for at in range(count)]
    if len(values) >= places[-1] and not all(values[: places[-1]]):  # each above its own column
        return [values[place - 1] if place else "" for place in places]
    is_common = for_all and len(filled) == 1 and any(timed)
    return [filled[0] if is_common and not is_timed else "" for is_timed in timed]
