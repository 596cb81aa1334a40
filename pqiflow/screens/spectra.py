"""The latest sets of components, and the interharmonics' tracks, in bounded memory."""

import threading
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pqiflow.frames import Floats, Table
from pqiflow.screens.harmonic_levels import channel_numbers, is_harmonic

_KEPT_SETS = 400
_SET_SPACING_S = 0.09
_KEPT_POINTS = 36_000
# IEC 61000-4-7 gives every band between two harmonics. Below this share it holds only noise.
_FAINTEST_BAND_PERCENT = 0.3
# Thinning merges instants first. It merges tones only when fewer instants than this are left.
_FEWEST_INSTANTS = 24

Points = NDArray[np.void]
TRACK_POINT = np.dtype(
    [
        ("time", float),
        *((name, np.float32) for name in ("frequency", "percent", "sweep", "growth")),
        *((name, np.int32) for name in ("channel", "track")),
    ]
)
_SET_COLUMNS = ("order", "frequency", "rms", "phase", "sweep", "growth")


class ComponentSet(NamedTuple):
    """The components at one instant.

    `channel` counts along `Supply.channels`, and `between` marks an interharmonic, or a band that
    holds one. The other columns are those of the `components` table.
    """

    time_s: float
    columns: dict[str, NDArray[np.float32]]


class Spectra:
    """What the spectrum, the phasors and the tracks draw."""

    def __init__(self, channels: tuple[str, ...]) -> None:
        self.in_bands = False  # whether interharmonics come as subgroups, and not as tones
        self._channels = channels
        self._sets: deque[ComponentSet] = deque(maxlen=_KEPT_SETS)
        self._points = np.empty(0, TRACK_POINT)
        self._lock = threading.Lock()

    def add(self, table: Table) -> None:
        """Take whole sets of components."""
        unknown = np.full(table.rows, np.nan)
        columns = {name: table.columns.get(name, unknown) for name in _SET_COLUMNS}
        channel, kind, rms = channel_numbers(table, self._channels), table["kind"], table["rms"]
        known, harmonic = (channel >= 0) & np.isfinite(rms), is_harmonic(table)
        times, set_number = np.unique(table["time"], return_inverse=True)

        is_first = known & harmonic & (table["order"] == 1) & (rms > 0)
        fundamental = np.full((len(times), len(self._channels)), np.nan)
        fundamental[set_number[is_first], channel[is_first]] = rms[is_first]
        percent = 100 * rms / fundamental[set_number, channel]
        is_band = (kind == "centred-subgroup") & (percent >= _FAINTEST_BAND_PERCENT)
        between = known & ((kind == "interharmonic") | is_band)
        shown = between | known & (harmonic | (kind == "dc"))

        columns |= {"channel": channel, "between": between}
        with self._lock:
            self.in_bands |= bool(is_band.any())
            for number, time_s in enumerate(times.tolist()):
                if not self._sets or time_s >= self._sets[-1].time_s + _SET_SPACING_S:
                    rows = np.flatnonzero(shown & (set_number == number))
                    picked = {name: each[rows].astype(np.float32) for name, each in columns.items()}
                    self._sets.append(ComponentSet(time_s, picked))
        track = table.columns.get("track", np.full(table.rows, -1))
        columns |= {"time": table["time"], "percent": percent, "track": track}
        self._follow(columns, between & (percent > 0) & np.isfinite(table["frequency"]))

    def set_at(self, time_s: float) -> ComponentSet | None:
        """Return the set nearest to this instant, if one within a second of it is still kept."""
        with self._lock:
            nearest = min(self._sets, key=lambda kept: abs(kept.time_s - time_s), default=None)
        return nearest if nearest and abs(nearest.time_s - time_s) <= 1 else None

    @property
    def kept_from_s(self) -> float:
        """The instant of the oldest set that is kept."""
        with self._lock:
            return self._sets[0].time_s if self._sets else -np.inf

    def track_points(self, start_s: float, stop_s: float, *, limit: int) -> Points:
        """Return at most `limit` points of the tracks in this interval, as `TRACK_POINT`s."""
        points = self._points
        return _thin(points[(points["time"] >= start_s) & (points["time"] <= stop_s)], limit)

    def _follow(self, columns: dict[str, Floats], is_tone: NDArray[np.bool_]) -> None:
        new = np.empty(is_tone.sum(), TRACK_POINT)
        if not len(new):
            return
        for name in TRACK_POINT.names or ():
            new[name] = columns[name][is_tone]
        # A tone is one point an instant: that of the channel in which it is strongest.
        points = np.concatenate([self._points, _strongest(new, new["time"], new["frequency"])])
        if len(points) > _KEPT_POINTS:
            recent = _KEPT_POINTS // 3
            points = np.concatenate([_thin(points[:-recent], recent), points[-recent:]])
        self._points = points


def _thin(points: Points, limit: int) -> Points:
    """Keep the strongest point in each cell of a grid, which grows until few enough are left."""
    if len(points) <= limit:
        return points
    # Powers of two, so that the cells stay in place while the interval moves on.
    span_s = max(np.ptp(points["time"]), 1e-3)
    cell_s, cell_hz = 2 ** np.floor(np.log2(span_s / 1000)), 2.0
    while len(points) > limit:
        points = _strongest(points, points["time"] // cell_s, points["frequency"] // cell_hz)
        if span_s / cell_s > 2 * _FEWEST_INSTANTS or cell_hz > points["frequency"].max():
            cell_s *= 2
        else:
            cell_hz *= 2
    return points


def _strongest(points: Points, column: Floats, row: Floats) -> Points:
    """Return the strongest of the points that share a column and a row, ordered by column."""
    ranked = np.lexsort((-points["percent"], row, column))
    leads = np.ones(len(points), dtype=bool)
    leads[1:] = (np.diff(column[ranked]) != 0) | (np.diff(row[ranked]) != 0)
    return points[ranked[leads]]
