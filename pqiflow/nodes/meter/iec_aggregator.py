"""The `iec_aggregator` node."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pqiflow.frames import Floats, Frame
from pqiflow.indices.aggregation import TEN_MINUTES_S, TWO_HOURS_S, Averaging, Ticks
from pqiflow.node import Node
from pqiflow.nodes.meter._readings import EndOfReadings, Readings, subgroup_columns

_WINDOWS_IN_3_S = 15


@dataclass(frozen=True)
class _Sum:
    """The running sums of an interval, without what is missing. A single window counts 1."""

    start: float
    end: float
    count: int
    terms: Floats  # of `Averaging`
    greatest: Floats
    band_squares: Floats
    band_counts: Floats  # the windows that each channel was measured in
    top_line: int

    def __add__(self, later: "_Sum") -> "_Sum":
        return _Sum(
            self.start,
            later.end,
            self.count + later.count,
            self.terms + later.terms,
            np.fmax(self.greatest, later.greatest),
            self.band_squares + later.band_squares,
            self.band_counts + later.band_counts,
            min(self.top_line, later.top_line),
        )

    def as_one(self) -> "_Sum":
        """Return the interval as a single value of a longer one."""
        return replace(
            self,
            count=1,
            terms=self.terms / self.count,
            band_squares=self.band_squares / self.count,
            band_counts=self.band_counts / self.count,
        )


class IecAggregator(Node, name="iec_aggregator"):
    """Pass windows on, with their 150/180-cycle, 10 min and 2 h aggregates (IEC 61000-4-30)."""

    takes = (Readings, EndOfReadings)
    gives = (Readings,)

    def prepare(self) -> None:
        self._averaging: Averaging | None = None
        self._short: list[_Sum] = []  # two overlap after a 10 min tick
        self._ten_minutes: _Sum | None = None
        self._two_hours: _Sum | None = None

    def process(self, frame: Readings | EndOfReadings) -> Iterator[Frame]:
        self._supply, self._slack_s = frame.supply, 0.5 / frame.supply.fs
        if isinstance(frame, EndOfReadings):
            yield from self._close_ten_minutes(frame.time_s)
            return
        yield frame
        if frame.interval:
            return
        self._averaging = self._averaging or Averaging(list(frame.columns))
        self._orders = frame.orders
        values = np.array(list(frame.columns.values())).T
        measured = np.isfinite(frame.bands[:, :, :1, 1:2])
        bands = np.where(measured, frame.bands**2, 0), measured.astype(float)
        rows = frame.start, frame.end, self._averaging.terms(values), values, *bands, frame.top_line
        for start, end, *sums in zip(*rows, strict=True):
            yield from self._add(_Sum(start, end, 1, *sums))

    def _add(self, window: _Sum) -> Iterator[Readings]:
        on_tick = self._is_on_tick(window.start, TEN_MINUTES_S)
        self._short = [interval + window for interval in self._short]
        if on_tick or not self._short:
            self._short.append(window)
        if self._short[0].count == _WINDOWS_IN_3_S:
            yield self._readings("3s", self._short.pop(0))
        if self._ten_minutes:
            self._ten_minutes += window
        elif on_tick:
            self._ten_minutes = window
        yield from self._close_ten_minutes(window.end)

    def _close_ten_minutes(self, reached_s: float) -> Iterator[Readings]:
        if self._ten_minutes is None:
            return
        tick = self._ten_minutes.start + TEN_MINUTES_S
        if reached_s <= tick - self._slack_s:
            return
        done, self._ten_minutes = replace(self._ten_minutes, end=tick).as_one(), None
        yield self._readings("10min", done)
        if self._two_hours:
            self._two_hours += done
        elif self._is_on_tick(done.start, TWO_HOURS_S):
            self._two_hours = done
        if self._two_hours and self._two_hours.count == TWO_HOURS_S / TEN_MINUTES_S:
            yield self._readings("2h", self._two_hours)
            self._two_hours = None

    def _is_on_tick(self, time_s: float, interval_s: float) -> bool:
        tick = Ticks(interval_s, self._supply.start_time).at_or_before(time_s + self._slack_s)
        return time_s - tick < self._slack_s

    def _readings(self, interval: str, sums: _Sum) -> Readings:
        assert self._averaging is not None
        counts = np.where(sums.band_counts > 0, sums.band_counts, np.nan)
        bands = np.sqrt(sums.band_squares / counts)[None]
        columns = self._averaging.columns(sums.terms[None], sums.greatest[None])
        columns |= subgroup_columns(self._supply, bands)
        no_phases = np.full_like(bands[:, :, 0], np.nan)
        start, end, top_line = (
            np.array([sums.start]),
            np.array([sums.end]),
            np.array([sums.top_line]),
        )
        return Readings(
            self._supply, interval, start, end, columns, self._orders, bands, no_phases, top_line
        )
