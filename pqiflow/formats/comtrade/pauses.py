"""Correct the time axis of a COMTRADE record where its stamps show what its rates cannot."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import timedelta
from functools import partial
from itertools import pairwise

import numpy as np

from pqiflow.formats.contents import Contents, Record, RowRange, StatusChanges
from pqiflow.formats.limits import longest_record
from pqiflow.formats.time_axis.timeline import Timeline
from pqiflow.frames import Floats

_MOST_JUMPS = 0.05  # of the steps; with more, the stamps are noise
_PACE_TOLERANCE = 0.01
_LARGEST_STAMP = 1e13  # the field has 13 digits
_SHORTEST_PART = 4  # samples


def add_pauses(
    stated: Timeline, stamp_blocks: Iterable[Floats], unit_s: float, longest_step_s: float
) -> tuple[Timeline, list[str]]:
    """Return the stated timeline with the recorder's pauses in it, and a warning about them.

    The stamps also tell which rate the interval between two rates has: recorders differ in that.
    Stamps that do not keep the stated pace between their jumps are ignored.
    """
    jumps: dict[int, float] = {}  # the row before each, and the seconds that it adds
    latest: Floats = np.empty(0)
    first, stamped_s, stated_s = 0, 0.0, 0.0
    for block in stamp_blocks:
        stamps = np.append(latest, np.where(abs(block) < _LARGEST_STAMP, block, np.nan))
        rows = first + np.arange(len(stamps))
        first, latest = first + len(stamps) - 1, stamps[-1:]
        steps_s = np.diff(stamps) * unit_s
        expected_s = np.diff(np.interp(rows, stated.rows, stated.times))
        between_rates = np.isin(rows[:-1], stated.rows[1:]) & (expected_s < 1.5 * longest_step_s)
        is_jump = _jumps(steps_s, expected_s, unit_s, between_rates)
        # Too few stamps follow a jump at either end to show that it is not a wrong stamp.
        is_jump &= (rows[:-1] >= _SHORTEST_PART) & (rows[1:] <= stated.rows[-1] - _SHORTEST_PART)
        jumps.update(zip(rows[:-1][is_jump], (steps_s - expected_s)[is_jump], strict=True))
        if len(jumps) > _MOST_JUMPS * first + len(stated.rows):
            return stated, []
        is_even = ~is_jump & (abs(steps_s - expected_s) < 100 * expected_s) & (steps_s >= 0)
        stamped_s += steps_s[is_even].sum()
        stated_s += expected_s[is_even].sum()
    if not jumps or not abs(stamped_s - stated_s) < _PACE_TOLERANCE * stated_s:
        return stated, []

    befores, added_s = np.array(list(jumps)), np.array(list(jumps.values()))
    knots = np.union1d(stated.rows, [*befores, *(befores + 1)])
    earlier_s = np.append(0, np.cumsum(added_s))[np.searchsorted(befores, knots)]
    times = np.interp(knots, stated.rows, stated.times) + earlier_s
    # An interval that turns out to have the following rate becomes a part of that run.
    joins_next = abs(np.diff(np.diff(times) / np.diff(knots))) < 1.5 * unit_s
    kept = ~(np.pad(joins_next, 1) & np.isin(knots, befores + 1))
    timeline = Timeline(knots[kept], times[kept])
    if not len(pauses_s := added_s[added_s > longest_step_s]):
        return timeline, []
    return timeline, [
        f"The time stamps show that the recorder paused {len(pauses_s)} time(s), for "
        f"{pauses_s.sum():.4g} s in all. Each pause is a gap."
    ]


def _jumps(
    steps_s: Floats, expected_s: Floats, unit_s: float, between_rates: np.ndarray
) -> np.ndarray:
    """Mark the steps that differ from the stated ones by more than the stamps' rounding."""
    forward = steps_s > 0
    # Stamps that repeat are rounded to their smallest step.
    is_coarse = np.mean(steps_s == 0) > 0.1 and forward.any()
    rounding_s = 1.5 * (steps_s[forward].min() if is_coarse else unit_s)
    excess_s = steps_s - expected_s
    is_pause = excess_s > np.maximum(0.5 * expected_s, rounding_s)
    is_other_rate = between_rates & (abs(excess_s) > np.maximum(0.05 * expected_s, rounding_s))
    # A stamp that jumps and comes straight back is only a wrong stamp.
    short = np.pad(steps_s < 0.5 * expected_s - rounding_s, 1) & np.pad(~between_rates, 1)
    return forward & (is_pause | is_other_rate) & ~short[:-2] & ~short[2:]


def split_at_long_pauses(contents: Contents) -> Contents | list[Record]:
    """Return the parts of a record that would be nearly all gap, or else the record itself."""
    if (timeline := contents.timeline) is None or contents.time_units_s != (1.0,):
        return contents
    rows, steps_s = np.diff(timeline.rows), np.diff(timeline.times)
    shortest_s, count = (steps_s / rows).min(), contents.store.count
    if timeline.times[-1] < longest_record(count) * shortest_s:
        return contents
    cuts = timeline.rows[1:][(rows == 1) & (steps_s > 1)].astype(int).tolist()
    records = []
    for first, stop in pairwise([0, *cuts, count]):
        start_s, last_s = np.interp([first, stop - 1], timeline.rows, timeline.times)
        title = f"from {start_s:.6g} s, {last_s - start_s:.3g} s long"
        records.append(Record(title, partial(_part, contents, timeline, first, stop)))
    return records if cuts else contents


def _part(whole: Contents, timeline: Timeline, first: int, stop: int) -> Contents:
    inside = (timeline.rows >= first) & (timeline.rows < stop)
    times = timeline.times[inside]
    return replace(
        whole,
        store=RowRange(whole.store, first, stop),
        timeline=Timeline(timeline.rows[inside] - first, times - times[0]),
        start_time=whole.start_time and whole.start_time + timedelta(seconds=times[0]),
        read_status=partial(_status_between, whole, first, stop),
        warnings=[warning for warning in whole.warnings if "paused" not in warning],
    )


def _status_between(whole: Contents, first: int, stop: int) -> StatusChanges:
    changes = {}
    for name, (rows, states) in whole.read_status().items():
        kept = slice(np.searchsorted(rows, first, "right") - 1, np.searchsorted(rows, stop))
        changes[name] = (rows[kept] - first).clip(0), states[kept]
    return changes
