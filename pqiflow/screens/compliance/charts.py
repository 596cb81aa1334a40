"""The geometry of the compliance report's charts, in the units of their SVG."""

import math
from typing import NamedTuple

import numpy as np

from pqiflow.compliance.measurements import Measurements
from pqiflow.compliance.series import Series
from pqiflow.compliance.verdicts import Finding
from pqiflow.frames import Floats

# The edges of the area that holds the data. The labels lie outside it.
LEFT, RIGHT, TOP, BOTTOM = 44, 696, 6, 112

_HOUR_S, _DAY_S = 3600, 86_400
_TIME_STEPS_S = (10, 30, 60, 120, 300, 600, 1800, *(_HOUR_S * n for n in (1, 2, 3, 6, 12, 24)))
_MOST_TIME_TICKS = 8
_LARGEST_SHARE = 3.0  # of its limit, at which a bar is cut off


class Tick(NamedTuple):
    """A place on an axis, and its label."""

    at: float
    text: str


class Trend(NamedTuple):
    """One quantity over time."""

    paths: dict[str, str]  # for each phase
    limits: list[Tick]
    left_out: list[tuple[float, float]]  # the x and the width of each span
    x_ticks: list[Tick]
    y_ticks: list[Tick]


class Bar(NamedTuple):
    """The bar of one harmonic order."""

    finding: Finding
    x: float  # its middle
    top: float


class Spectrum(NamedTuple):
    """Each order's value in percent of its limit."""

    bars: list[Bar]
    width: float
    limit_y: float
    y_ticks: list[Tick]


def trend(series: Series, levels: list[float], measurements: Measurements) -> Trend:
    """Return a chart of the values that count. The nearest of the `levels` is always in view."""
    values = np.where(series.left_out, np.nan, series.values)
    nearest = [level for level in levels if abs(level) == min(map(abs, levels))]
    shown = [0.0, *nearest, np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)]
    low, high = np.nanmin(shown), np.nanmax(shown)
    margin = 0.08 * (high - low or 1)
    y_range = low - margin * (low < 0), high + margin
    span_s = measurements.span_s
    start, end = (np.interp(at, span_s, (LEFT, RIGHT)) for at in (series.start, series.end))
    # Intervals that are further apart than this have a hole between them.
    follows = np.append(False, series.start[1:] - series.end[:-1] < 1)
    paths = {
        phase: _path(start, end, np.interp(row, y_range, (BOTTOM, TOP)), follows)
        for phase, row in zip(series.phases, values, strict=True)
    }
    inside = [level for level in levels if y_range[0] <= level <= y_range[1]]
    return Trend(
        paths,
        [Tick(_y(level, y_range), f"{level:.3g}") for level in inside],
        _spans(start[series.left_out], end[series.left_out]),
        _time_ticks(measurements),
        _value_ticks(y_range),
    )


def spectrum(findings: list[Finding]) -> Spectrum:
    """Return a chart with a bar for each of these findings, which have one order each."""
    shares = np.nan_to_num([found.share for found in findings]).clip(max=_LARGEST_SHARE)
    y_range = 0.0, 110 * max(1.0, shares.max())
    step = (RIGHT - LEFT) / len(findings)
    bars = [
        Bar(found, round(LEFT + step * (at + 0.5), 1), _y(100 * share, y_range))
        for at, (found, share) in enumerate(zip(findings, shares, strict=True))
    ]
    return Spectrum(bars, round(min(0.7 * step, 24), 1), _y(100, y_range), _value_ticks(y_range))


def _y(value: float, y_range: tuple[float, float]) -> float:
    return round(float(np.interp(value, y_range, (BOTTOM, TOP))), 1)


def _path(start: Floats, end: Floats, y: Floats, follows: np.ndarray) -> str:
    """Return a line of steps. Where many values share a column, it goes through their extremes."""
    known = np.flatnonzero(~np.isnan(y))
    if not len(known):
        return ""
    joined = follows[known] & (np.diff(known, prepend=-2) == 1)
    first = np.flatnonzero(np.diff(start[known].astype(int), prepend=-1))
    last = np.append(first[1:], len(known)) - 1
    lows, highs = (extreme.reduceat(y[known], first) for extreme in (np.minimum, np.maximum))
    moves = np.where(joined[first], "L", "M")
    steps = zip(moves, start[known[first]], lows, end[known[last]], highs, strict=True)
    return "".join(f"{move}{x0:.1f} {y0:.1f} {x1:.1f} {y1:.1f}" for move, x0, y0, x1, y1 in steps)


def _spans(start: Floats, end: Floats) -> list[tuple[float, float]]:
    """Return the x and width of these intervals, with those that touch in the chart joined."""
    first = np.flatnonzero(start - np.append(-np.inf, end[:-1]) > 0.5)
    ends = np.append(end[first[1:] - 1], end[-1:])
    return [(round(a, 1), round(max(b - a, 1), 1)) for a, b in zip(start[first], ends, strict=True)]


def _value_ticks(y_range: tuple[float, float]) -> list[Tick]:
    low, high = y_range
    decade = 10 ** math.floor(math.log10((high - low) / 5))
    step = next(decade * size for size in (1, 2, 5, 10) if (high - low) / (decade * size) <= 5.5)
    values = step * np.arange(math.ceil(low / step), math.floor(high / step) + 1)
    return [Tick(_y(value, y_range), f"{value:zg}") for value in values]


def _time_ticks(measurements: Measurements) -> list[Tick]:
    first_s, last_s = span_s = measurements.span_s
    least_s = (last_s - first_s) / _MOST_TIME_TICKS
    days_s = _DAY_S * math.ceil(least_s / _DAY_S)
    step_s = next((step for step in _TIME_STEPS_S if step >= least_s), days_s)
    ticks = []
    for time_s in np.arange(math.ceil(first_s / step_s) * step_s, last_s + 0.5, step_s).tolist():
        clock = measurements.clock(time_s)
        if not measurements.has_clock:
            unit, size_s = (
                ("h", _HOUR_S) if step_s >= _HOUR_S else ("min", 60) if step_s >= 60 else ("s", 1)
            )
            text = f"{time_s / size_s:g} {unit}"
        elif time_s % _DAY_S == 0:
            text = f"{clock:%a} {clock.day} {clock:%b}"
        else:
            text = f"{clock:%H:%M}" if step_s >= 60 else f"{clock:%H:%M:%S}"
        ticks.append(Tick(round(float(np.interp(time_s, span_s, (LEFT, RIGHT))), 1), text))
    return ticks
