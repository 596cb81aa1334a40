"""The stamps of a simulator with a variable step, where each stamp is exact.

A recorder's stamps are uneven too, but from rounding, jitter or lost rows. Some patterns could be
either, so the signals decide: they are smooth against the true time.
"""

from collections.abc import Iterable

import numpy as np

from pqiflow.formats.time_axis.timeline import StampError, Timeline, in_order
from pqiflow.frames import Floats

_SAME_STEP = 0.1
_RUN_INTERVALS = 4
_CLEARLY_LESS = 0.4
_MOST_RATES = 5  # that a recorder has in one record


def follow_stamps(blocks: Iterable[Floats]) -> Timeline:
    """Return the timeline that passes through every stamp. A time may repeat, at a switching."""
    stamps = np.concatenate(list(blocks))
    rows = np.flatnonzero(np.isfinite(stamps))
    times = in_order(stamps[rows], rows)
    if len(times) < 2 or not 0 < times[-1] - times[0] < 1e30:
        raise StampError("Its time stamps do not advance.")
    return Timeline(rows.astype(float), times - times[0], exact=True)


def is_ragged(timeline: Timeline) -> bool:
    """Tell whether a fitted timeline has steps of all sizes, which lost rows do not explain."""
    rows = np.diff(timeline.rows)
    steps = np.diff(timeline.times) / rows
    multiples = steps / steps.min()
    return bool(
        rows[rows < _RUN_INTERVALS].sum() > 0.25 * rows.sum()
        and np.mean(abs(multiples - multiples.round()) > 0.25) > 0.1
    )


def looks_variable(timeline: Timeline) -> bool:
    """Tell from a fitted timeline alone whether its step is ragged, glides, or keeps halving."""
    rows, intervals = np.diff(timeline.rows), np.diff(timeline.times)
    steps = intervals / rows
    rates = np.unique(np.rint(np.log(steps[rows >= _RUN_INTERVALS]) / _SAME_STEP))
    octaves = np.log2(steps / np.quantile(steps, 0.02))
    doubled = (octaves > 0.5) & (abs(octaves - octaves.round()) < 0.05)
    # A few lost rows double a step too, but they do not fill much of the time.
    keeps_halving = doubled.sum() > 30 and intervals[doubled].sum() > 0.5 * intervals.sum()
    return bool(is_ragged(timeline) or len(rates) > _MOST_RATES or keeps_halving)


def stamps_rule(pieces: Iterable[tuple[Floats, Floats]]) -> bool | None:
    """Tell whether signals follow their uneven stamps (True) or are evenly spaced (False).

    Each piece is (stamps, signals). None means that the pieces do not show it.
    """
    with np.errstate(all="ignore"):
        sums = [_roughness(np.diff(stamps), np.diff(signals)) for stamps, signals in pieces]
    by_stamps, by_rows, everywhere, change, jumps = np.sum(sums, axis=0)
    is_smooth = everywhere < change / 2
    if (is_smooth & (by_stamps < _CLEARLY_LESS * by_rows)).any() or (jumps >= 4).any():
        return True
    return False if (by_rows < _CLEARLY_LESS * by_stamps).any() else None


def _roughness(intervals: Floats, changes: Floats) -> Floats:
    """Return five sums for each signal.

    They are how far it bends at odd intervals, by its stamps and by its rows; how far it bends
    everywhere, by its stamps; how far it moves; and how often it jumps in no time.
    """
    before, after = intervals[:-1], intervals[1:]
    shorter, longer = np.minimum(before, after), np.maximum(before, after)
    by_rows = abs(np.diff(changes))
    by_stamps = abs(changes[:, 1:] * before - changes[:, :-1] * after) / longer
    is_regular = _is_regular(intervals)
    odd = (shorter < (1 - _SAME_STEP) * longer) & ~np.where(
        before < after, is_regular[:-1], is_regular[1:]
    )
    odd[-1:] = False  # many simulators repeat their last row
    moves = np.nan_to_num(abs(changes))
    instant = intervals < 0.01 * np.nansum(intervals) / len(intervals)
    # A switched voltage moves only at the switchings. Coarse stamps hide moves of all sizes.
    is_switched = (moves[:, instant].sum(axis=1) > 0.8 * moves.sum(axis=1)) & (
        instant.sum() < 0.6 * len(instant)
    )
    jumps = is_switched * np.count_nonzero(moves[:, instant], axis=1)
    sums = [np.nansum(x, axis=1) for x in (by_stamps[:, odd], by_rows[:, odd], by_stamps, moves)]
    return np.array([*sums, jumps])


def _is_regular(intervals: Floats) -> np.ndarray:
    """Mark the intervals that a recorder could have: those of a run, and their multiples."""
    same = abs(np.diff(intervals)) < _SAME_STEP * intervals[1:]
    runs = np.cumsum(np.append(True, ~same))
    in_run = np.bincount(runs)[runs] >= _RUN_INTERVALS
    candidates = intervals[in_run if in_run.any() else intervals > 0]
    multiples = intervals / candidates.min(initial=np.inf)
    return in_run | ((multiples > 0.5) & (abs(multiples - multiples.round()) < _SAME_STEP))
