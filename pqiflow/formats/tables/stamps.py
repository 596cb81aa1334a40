"""Follow the time column of a table."""

from collections.abc import Iterable, Iterator

import numpy as np

from pqiflow.errors import PqiflowError
from pqiflow.formats.contents import Contents
from pqiflow.formats.time_axis.solver import follow_stamps, is_ragged, looks_variable, stamps_rule
from pqiflow.formats.time_axis.timeline import StampError, Timeline, fit_stamps
from pqiflow.frames import Floats

_MOST_TOTALS = 5  # rows of sums and means under a table
_PIECES, _PIECE_ROWS = 8, 2000  # in which signals are compared with their stamps
_MOST_SIGNALS = 24


def time_by_stamps(contents: Contents, column: int, period_s: float = 0.0) -> None:
    """Set the timeline from a column of the store, or note why it cannot be followed.

    Clock times start again after `period_s`.
    """
    store = contents.store

    def stamps() -> Iterator[Floats]:
        blocks = (block[0] for block in store.scan([column]))
        return _unwrapped(blocks, period_s) if period_s else blocks

    first_pass = stamps()
    try:
        fitted = fit_stamps(first_pass, most_totals=_MOST_TOTALS)
        ruling = _stamps_rule(contents, column, fitted)
        if ruling or (ruling is None and looks_variable(fitted)):
            contents.timeline = follow_stamps(stamps())
        elif ruling is False and is_ragged(fitted):
            contents.timeline = _evened(fitted, contents.warnings)
        else:
            contents.timeline = fitted
    except StampError as error:
        for _ in first_pass:  # the store needs the whole pass, and a given rate may still serve
            pass
        place = "" if error.row is None else f" at {store.place(error.row)}."
        contents.reject_timing(f"{error}{place}")
        contents.rate_would_serve = _is_even(contents, column, error.row)
    store.check([])
    try:
        store.check([column])
    except PqiflowError as error:
        contents.reject_timing(str(error))


def runs_on(contents: Contents, row: int) -> bool:
    """Tell whether the signals go on into this row as smoothly as they do around it."""
    first, stop = max(row - 100, 0), min(row + 100, contents.store.count)
    signals = contents.store.read(contents.columns[:_MOST_SIGNALS], first, stop)
    with np.errstate(all="ignore"):
        bends = np.nan_to_num(abs(np.diff(signals, 2)))
    across = abs(np.arange(bends.shape[1]) + first + 1.5 - row) < 1
    at_row, around = (bends[:, part].max(axis=1, initial=0) for part in (across, ~across))
    return bool((at_row / 2 <= around).all())


def _is_even(contents: Contents, column: int, faulty_row: int | None) -> bool:
    """Tell whether rows whose stamps have a fault are in order, and evenly spaced."""
    columns = [column, *contents.columns[:_MOST_SIGNALS]]
    head = contents.store.read(columns, 0, min(faulty_row or contents.store.count, _PIECE_ROWS))
    try:
        fitted = fit_stamps([head[0]])
    except StampError:  # too few stamps, or they run backwards
        return not head[0, -1] < head[0, 0] and (faulty_row or 0) != 1
    rows = np.diff(fitted.rows)
    steps = np.diff(fitted.times) / rows
    if rows[abs(steps / fitted.usual_step - 1) > 0.1].sum() > 0.02 * rows.sum():
        return False
    if stamps_rule([(head[0], head[1:])]):
        return False
    return faulty_row is None or runs_on(contents, faulty_row)


def _stamps_rule(contents: Contents, column: int, fitted: Timeline) -> bool | None:
    """Ask the signals, around the knots of the fitted timeline, whether its stamps are exact."""
    count = contents.store.count
    starts = np.unique((fitted.rows.astype(int) - _PIECE_ROWS // 2).clip(0) // 500 * 500)
    columns = [column, *contents.columns[:_MOST_SIGNALS]]
    pieces = [
        contents.store.read(columns, start, min(start + _PIECE_ROWS, count))
        for start in starts[:: -(-len(starts) // _PIECES)].tolist()
    ]
    return stamps_rule((piece[0], piece[1:]) for piece in pieces)


def _evened(fitted: Timeline, warnings: list[str]) -> Timeline:
    """Return one even rate for samples that were stamped on arrival, often in bursts."""
    step, origin = np.polyfit(fitted.rows, fitted.times, 1)
    if abs(fitted.times - origin - step * fitted.rows).max() > 0.05 * fitted.times[-1]:
        raise StampError("Its time stamps are uneven, and the signals do not follow them.")
    warnings.append(
        "The time stamps are uneven, but the signals show that the samples are evenly spaced. "
        "Their mean rate is used. If you know the exact rate, give it with --fs."
    )
    rows = fitted.rows[[0, -1]]
    return Timeline(rows, step * (rows - rows[0]))


def _unwrapped(blocks: Iterable[Floats], period_s: float) -> Iterator[Floats]:
    """Let times of day run on past midnight."""
    latest = np.nan
    for block in blocks:
        known = np.isfinite(block)
        if known.any():
            stamps = block[known]
            drops = np.diff(stamps, prepend=stamps[0] if np.isnan(latest) else latest)
            block[known] = stamps - period_s * np.cumsum(np.minimum(np.rint(drops / period_s), 0))
            latest = block[known][-1]
        yield block
