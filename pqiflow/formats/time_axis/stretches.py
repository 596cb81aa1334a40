"""Cut a timeline into stretches without gaps, and read each at the samples of a uniform grid."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pqiflow.dsp import uneven
from pqiflow.dsp.interpolation import REACH, interpolate
from pqiflow.formats.time_axis.timeline import Timeline
from pqiflow.frames import Floats

SAME_RATE = 0.05

_UNEVEN_ROWS_AT_ONCE = 1 << 16


@dataclass(frozen=True)
class Stretch:
    """Stored rows with no gap among them, and the samples of the grid that they fill."""

    start: int
    stop: int
    rows: Floats  # knots
    places: Floats  # of the knots, in samples of the grid
    on_grid: bool
    uneven: bool = False  # its step changes too abruptly to be read as one even series


def even_stretches(timeline: Timeline, gaps: np.ndarray, changes: np.ndarray) -> list[Stretch]:
    """Cut a timeline, counted in samples of the grid, at its gaps and its changes of rate."""
    rows, places = timeline.rows, timeline.times
    tolerance = min(max(0.1, 2.5 * timeline.error), 0.45)
    after_gap = np.append(True, gaps)
    firsts = np.flatnonzero(after_gap | np.append(changes, False)).tolist()
    stretches = []
    for a, following in zip(firsts, [*firsts[1:], len(rows)], strict=True):
        # At a change of rate, two stretches share a knot.
        b = following if following == len(rows) or after_gap[following] else following + 1
        knots, at = rows[a:b], places[a:b]
        first, last = math.ceil(knots[0]), math.floor(knots[-1])
        if first == last and np.any(np.diff(rows[max(a - 1, 0) : b + 1]) > 1):
            continue  # the end of a slow run
        start = round(at[0])
        origin = at[0] if after_gap[a] else start
        if first <= last and abs(at - origin - (knots - knots[0])).max() < tolerance:
            ends = np.array([0.0, last - first])
            stretches.append(
                Stretch(start, start + last - first + 1, first + ends, start + ends, True)
            )
        elif first < last:
            start, stop = math.ceil(at[0] - 1e-3), math.floor(at[-1] + 1e-3) + 1
            bends = abs(np.diff(np.log(np.diff(at) / np.diff(knots)))).max(initial=0)
            stretches.append(Stretch(start, stop, knots, at, False, bool(bends > SAME_RATE)))
    return stretches


def uneven_stretches(timeline: Timeline, gaps: np.ndarray) -> list[Stretch]:
    """Cut a timeline with a variable step, counted in samples of the grid, at its gaps."""
    stretches = []
    edges = [0, *(np.flatnonzero(gaps) + 1).tolist(), len(timeline.rows)]
    for a, b in pairwise(edges):
        knots, at = timeline.rows[a:b], timeline.times[a:b]
        start, stop = math.ceil(at[0] - 1e-3), math.floor(at[-1] + 1e-3) + 1
        if math.ceil(knots[0]) < math.floor(knots[-1]) and start < stop:
            stretches.append(Stretch(start, stop, knots, at, on_grid=False, uneven=True))
    return stretches


def _read_uneven(
    stored: Callable[[int, int], Floats], stretch: Stretch, shifts: Floats, start: int, stop: int
) -> Floats:
    reach = np.array([start + shifts.min() - 2, stop + shifts.max() + 2])
    lowest, highest = np.interp(reach, stretch.places, stretch.rows)
    if highest - lowest > _UNEVEN_ROWS_AT_ONCE and stop - start > 16:
        halves = pairwise((start, (start + stop) // 2, stop))
        return np.hstack([_read_uneven(stored, stretch, shifts, a, b) for a, b in halves])
    a = max(math.ceil(stretch.rows[0]), math.floor(lowest) - 2 * uneven.REACH)
    b = min(math.floor(stretch.rows[-1]), math.ceil(highest) + 2 * uneven.REACH) + 1
    times, values = np.interp(np.arange(a, b), stretch.rows, stretch.places), stored(a, b)
    data = np.empty((len(shifts), stop - start))
    for shift in np.unique(shifts):
        alike = shifts == shift
        data[alike] = uneven.resample_uneven(times, values[alike], np.arange(start, stop) + shift)
    return data


def read_stretch(
    stored: Callable[[int, int], Floats], stretch: Stretch, shifts: Floats, start: int, stop: int
) -> Floats:
    """Return samples of the grid within a stretch, each channel read `shifts` samples later."""
    if stretch.uneven:
        return _read_uneven(stored, stretch, shifts, start, stop)
    first, last = math.ceil(stretch.rows[0]), math.floor(stretch.rows[-1])
    if stretch.on_grid and not shifts.any():
        return stored(first + start - stretch.start, first + stop - stretch.start)

    def rows_at(places: Floats) -> Floats:
        if stretch.on_grid:
            return places + (first - stretch.start)
        pace = np.ptp(stretch.rows) / np.ptp(stretch.places)
        beyond = places - places.clip(stretch.places[0], stretch.places[-1])
        return np.interp(places, stretch.places, stretch.rows) + pace * beyond

    lowest, highest = rows_at(np.array([start + min(shifts.min(), 0), stop + max(shifts.max(), 0)]))
    a, b = max(first, math.floor(lowest) - REACH), min(last + 1, math.ceil(highest) + REACH + 1)
    values, data = stored(a, b), np.empty((len(shifts), stop - start))
    for shift in np.unique(shifts):
        alike = shifts == shift
        positions = rows_at(np.arange(start, stop) + shift) - a
        if stretch.on_grid and shift == 0:
            data[alike] = values[alike, int(positions[0]) : int(positions[-1]) + 1]
        else:
            data[alike] = interpolate(values[alike], positions)
    return data
