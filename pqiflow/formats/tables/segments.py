"""Tables in several parts: the segments of one recording, or runs that each start again."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from pqiflow.formats.contents import Contents, Record, RowRange, Store
from pqiflow.formats.tables import header
from pqiflow.formats.tables.header import Row, StatedRate
from pqiflow.formats.tables.stamps import runs_on
from pqiflow.formats.time_axis.timeline import Timeline

_FEWEST_ROWS = 16  # in a run
_LONGEST_PAUSES = 10  # times the samples' own duration, in one recording

Headers = Mapping[int, Sequence[Row]]  # the rows of words that stand before a row of numbers


def divide(
    whole: Contents,
    time_column: int | None,
    headers: Headers,
    rate: StatedRate | None,
    read_part: Callable[[Store, Sequence[Row]], Contents],
) -> Contents | list[Record]:
    """Return `whole`, timed by the headers of its segments if need be, or else its runs."""
    store = whole.store
    firsts = sorted(row for row in headers if row < store.count)
    if time_column is not None:
        if not whole.timing_is_faulty or store.count < 2 * _FEWEST_ROWS:
            return whole
        firsts = _restarts(store, time_column, headers)
    if len(firsts) < 2:
        return whole
    sizes = np.diff([*firsts, store.count])
    starts_s = _stated_starts([headers.get(row, ()) for row in firsts])
    if rate and starts_s is not None:
        if timeline := _joined(sizes, starts_s, rate):
            whole.timeline, whole.time_units_s, whole.timing_is_faulty = timeline, (1.0,), False
            whole.warnings = []  # those about the stamps and the rate are settled
            return whole
    elif time_column is None or sizes.min() < _FEWEST_ROWS:
        return whole
    titles = [_title(headers.get(row, ()), headers[0]) for row in firsts]
    # A timer that wraps round is no new run.
    if not any(titles) and all(runs_on(whole, row) for row in firsts[1:20]):
        return whole
    second = headers.get(firsts[1], ())
    repeated = {header.label_of(row) for row in second}
    titles[0] = _title([row for row in headers[0] if header.label_of(row) in repeated], second)
    return [
        Record(
            f"{title}{', ' * bool(title)}{b - a} rows from {store.place(a)}"
            if len(firsts) < 100
            else title or f"{b - a} rows",
            partial(read_part, RowRange(store, a, b), headers.get(a, ())),
        )
        for title, (a, b) in zip(titles, pairwise([*firsts, store.count]), strict=True)
    ]


def _restarts(store: Store, column: int, headers: Headers) -> list[int]:
    """Return the first row of each run, or nothing if the time also goes back for other reasons."""
    firsts, row, latest, opening = [0], 0, -np.inf, store.read([column], 0, 2)[0]
    for (block,) in store.scan([column]):
        for at in np.flatnonzero(np.diff(block, prepend=latest) < 0).tolist():
            if not (block[at] <= opening[1] or row + at in headers):
                return []
            firsts.append(row + at)
        row, latest = row + len(block), block[-1]
    return firsts


def _stated_starts(headers: Sequence[Sequence[Row]]) -> np.ndarray | None:
    """Return when each segment starts, in seconds from the first: by its own time, or the clock."""
    facts = [header.stated_values(rows) for rows in headers]
    clocks = [header.stated_start(stated)[0] for stated in facts]
    for starts in (
        [header.stated_first_time(stated) for stated in facts],
        [clock and clocks[0] and (clock - clocks[0]).total_seconds() for clock in clocks],
    ):
        starts_s = np.array(starts, dtype=float)
        if (np.diff(starts_s) > 0).all():
            return starts_s - starts_s[0]
    return None


def _joined(sizes: np.ndarray, starts_s: np.ndarray, rate: StatedRate) -> Timeline | None:
    """Return the timeline of segments, with their pauses, or None if they are no one recording."""
    spans_s, hz = np.diff(starts_s), rate.hz
    follows_on = abs(spans_s * hz - sizes[:-1]) < 0.5 + rate.rounding * sizes[:-1]
    if rate.rounding and follows_on.any():
        hz = sizes[:-1][follows_on].sum() / spans_s[follows_on].sum()
    pauses = np.where(follows_on, 0, spans_s * hz - sizes[:-1])
    if pauses.min() < 0 or pauses.sum() > _LONGEST_PAUSES * sizes.sum() or sizes.min() < 2:
        return None
    ends = np.cumsum(sizes)
    rows = np.column_stack([ends - sizes, ends - 1]).ravel().astype(float)
    return Timeline(rows, (rows + np.repeat(np.cumsum([0, *pauses]), 2)) / hz)


def _title(own: Sequence[Row], other: Sequence[Row]) -> str:
    """Return what one header says, and the other does not."""
    differing = [" ".join(" ".join(row).split()) for row in own if row not in other]
    return "; ".join(differing[:2])
