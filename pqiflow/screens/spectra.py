"""What the plots need of the `components` table, in bounded memory."""

import threading
from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pqiflow.frames import Floats, Table

HIGHEST_ORDER = 200
_KEPT_SETS = 400
_SET_SPACING_S = 0.09
_KEPT_POINTS = 12_000
# IEC 61000-4-7 gives every band between two harmonics. Below this share it holds only noise.
_FAINTEST_BAND_PERCENT = 0.3

TRACK_POINT = np.dtype(
    [("time", float), ("frequency", float), ("percent", float), ("channel", int), ("track", int)]
)


@dataclass(frozen=True)
class ComponentSet:
    """The components at one instant. `channel` counts along `Supply.channels`."""

    time_s: float
    channel: NDArray[np.int_]
    is_harmonic: NDArray[np.bool_]
    is_between: NDArray[np.bool_]  # an interharmonic, or a band that holds one
    order: Floats
    frequency: Floats
    rms: Floats
    percent: Floats  # of the channel's fundamental
    phase: Floats


class Spectra:
    """The latest sets of components, each harmonic's statistics, and the interharmonics' tracks."""

    def __init__(self, channels: tuple[str, ...]) -> None:
        self.in_bands = False  # whether interharmonics come as subgroups, and not as tones
        self._channels = channels
        self._sets: deque[ComponentSet] = deque(maxlen=_KEPT_SETS)
        self._points = np.empty(0, TRACK_POINT)
        self._counts = np.zeros(len(channels))
        self._squares = np.zeros((len(channels), HIGHEST_ORDER + 1))
        self._largest = np.zeros_like(self._squares)
        self._lock = threading.Lock()

    def add(self, table: Table) -> None:
        """Take whole sets of components."""
        channel = np.full(table.rows, -1)
        for number, name in enumerate(self._channels):
            channel[table["channel"] == name] = number
        kind, order, rms = table["kind"], table["order"], table["rms"]
        known = (channel >= 0) & np.isfinite(rms)
        is_harmonic = known & ((kind == "harmonic") | (kind == "subgroup"))
        times, set_number = np.unique(table["time"], return_inverse=True)

        is_first = is_harmonic & (order == 1) & (rms > 0)
        fundamental = np.full((len(times), len(self._channels)), np.nan)
        fundamental[set_number[is_first], channel[is_first]] = rms[is_first]
        percent = 100 * rms / fundamental[set_number, channel]
        is_band = (kind == "centred-subgroup") & (percent >= _FAINTEST_BAND_PERCENT)
        is_between = known & ((kind == "interharmonic") | is_band)

        columns = (channel, is_harmonic, is_between, order, table["frequency"], rms, percent)
        with self._lock:
            self.in_bands |= bool(is_band.any())
            for number, time_s in enumerate(times.tolist()):
                if not self._sets or time_s >= self._sets[-1].time_s + _SET_SPACING_S:
                    rows = np.flatnonzero(set_number == number)
                    picked = (column[rows] for column in (*columns, table["phase"]))
                    self._sets.append(ComponentSet(time_s, *picked))
            counted = is_harmonic & (order <= HIGHEST_ORDER)
            self._count(channel[counted], order[counted].astype(int), rms[counted])
            self._follow(table, np.flatnonzero(is_between & (percent > 0)), channel, percent)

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

    def harmonic_levels(self) -> tuple[Floats, Floats]:
        """Return each harmonic's RMS over time and its largest value, shaped (channels, orders)."""
        with self._lock:
            return np.sqrt(self._squares / np.maximum(self._counts, 1)[:, None]), +self._largest

    def track_points(self, start_s: float, stop_s: float, *, limit: int) -> NDArray[np.void]:
        """Return at most `limit` points of the tracks in this interval, as `TRACK_POINT`s."""
        points = self._points
        return _thin(points[(points["time"] >= start_s) & (points["time"] <= stop_s)], limit)

    def _count(self, channel: NDArray[np.int_], order: NDArray[np.int_], rms: Floats) -> None:
        self._counts += np.bincount(channel[order == 1], minlength=len(self._counts))
        np.add.at(self._squares, (channel, order), rms**2)
        np.maximum.at(self._largest, (channel, order), rms)

    def _follow(
        self, table: Table, rows: NDArray[np.intp], channel: NDArray[np.int_], percent: Floats
    ) -> None:
        rows = rows[np.isfinite(table["frequency"][rows])]
        if not len(rows):
            return
        new = np.empty(len(rows), TRACK_POINT)
        new["time"], new["frequency"] = table["time"][rows], table["frequency"][rows]
        new["percent"], new["channel"] = percent[rows], channel[rows]
        new["track"] = table["track"][rows] if "track" in table.columns else -1
        # A tone is one point an instant: that of the channel in which it is strongest.
        points = np.concatenate([self._points, _strongest(new, new["time"], new["frequency"])])
        if len(points) > _KEPT_POINTS:
            recent = _KEPT_POINTS // 3
            points = np.concatenate([_thin(points[:-recent], recent), points[-recent:]])
        self._points = points


def _thin(points: NDArray[np.void], limit: int) -> NDArray[np.void]:
    """Keep the strongest point in each cell of a grid, which grows until few enough are left."""
    if len(points) <= limit:
        return points
    # Powers of two, so that the cells stay in place while the interval moves on.
    cell_s = 2 ** np.floor(np.log2(max(np.ptp(points["time"]), 1e-3) / 1000))
    cell_hz = 1.0
    while len(points) > limit:
        points = _strongest(points, points["time"] // cell_s, points["frequency"] // cell_hz)
        cell_s, cell_hz = 2 * cell_s, 2 * cell_hz
    return points


def _strongest(points: NDArray[np.void], column: Floats, row: Floats) -> NDArray[np.void]:
    """Return the strongest of the points that share a column and a row, ordered by column."""
    ranked = np.lexsort((-points["percent"], row, column))
    leads = np.ones(len(points), dtype=bool)
    leads[1:] = (np.diff(column[ranked]) != 0) | (np.diff(row[ranked]) != 0)
    return points[ranked[leads]]
