"""What a screen remembers of one supply."""

import math
from collections import Counter, deque
from collections.abc import Mapping

import numpy as np

from pqiflow.errors import PqiflowError
from pqiflow.frames import Columns, Floats, Supply, Table
from pqiflow.screens.close_ups import CloseUps
from pqiflow.screens.harmonic_levels import HarmonicLevels
from pqiflow.screens.kept_samples import KeptSamples
from pqiflow.screens.series import Series
from pqiflow.screens.spectra import Spectra
from pqiflow.sinks._events import Event, events_in

TRUTH = "true "  # in front of a column's name
# The IEC meter's tables with a row for each interval, and their labels. The last is preferred.
INTERVALS = {"indices_3s": "3 s", "indices_10min": "10 min", "pst": "10 min", "plt": "2 h"}

_NOT_INDICES = ("time", "start", "end", "lamp")
_KEPT_ROWS = 2**14
_THINNED_LIVE_ROWS = 2**12  # in each level, since a run of months has many levels
_KEPT_INTERVALS = 2**11
_KEPT_EVENTS = 2000  # of each kind, so that many steps cannot push out a dip


class Feed:
    """What came under one supply's name: from one feeder, or from one of the compared graphs."""

    def __init__(self, supply: Supply, *, is_endless: bool) -> None:
        self.supply = supply
        self.spectra = Spectra(supply.channels)
        self.harmonics = HarmonicLevels(supply.channels)
        self.samples: KeptSamples | None = None
        self.indices: Series | None = None
        self.close_ups = CloseUps(supply.f0)
        self.columns: tuple[str, ...] = ()  # those of `indices` that are estimates
        self.intervals: dict[str, Series] = {}  # two rows an interval, at its start and its end
        self.has_tables = False
        self.estimated_nominal_v: float | None = None
        self.event_counts: Counter[str] = Counter()
        self.unclaimed: deque[Event] = deque(maxlen=_KEPT_EVENTS)  # their samples are not yet kept
        self._thinned_rows = _THINNED_LIVE_ROWS if is_endless else _KEPT_ROWS
        self._events: dict[str, deque[Event]] = {}

    @property
    def all_columns(self) -> list[str]:
        """The columns that can be drawn as trends."""
        tables = list(self.intervals.values())
        return list(dict.fromkeys([*self.columns, *(name for t in tables for name in t.names)]))

    def interval_table(self, column: str) -> str | None:
        """Return the name of the table that has this column over the longest intervals."""
        tables = self.intervals
        found = [name for name in INTERVALS if name in tables and column in tables[name].names]
        return found[-1] if found else None

    def row_at(self, time_s: float) -> dict[str, float]:
        """Return the indices at an instant, or nothing if that row is no longer kept."""
        if row := self.indices and self.indices.row_at(time_s):
            return row
        for rows in self.close_ups.between(time_s, time_s)[:1]:
            at = rows.time.searchsorted(time_s, "right") - 1
            return {name: float(values[at]) for name, values in rows.columns.items()}
        return {}

    def events(self) -> list[Event]:
        """Return the latest events of each kind."""
        # `list` copies in one step, which the adding thread cannot interrupt.
        return [event for kind in list(self._events.values()) for event in list(kind)]

    def add(self, table: Table, truth: Mapping[str, Floats]) -> None:
        """Take in rows of any table. `truth` holds the true values of the indices, if known."""
        if table.name == "indices":
            self._add_indices(table, truth)
        elif table.name in INTERVALS and {"start", "end"} <= table.columns.keys():
            self._add_intervals(table)
        elif table.name == "components":
            self.spectra.add(table)
        elif table.name == "events":
            self._add_events(table)
        elif table.name == "nominal":
            self.estimated_nominal_v = float(table["u_nominal"][-1])
        self.harmonics.add(table)
        if self.indices:
            self.close_ups.take(self.indices)
        self.has_tables = True

    def _add_events(self, table: Table) -> None:
        for event in events_in(table):
            self._events.setdefault(event.kind, deque(maxlen=_KEPT_EVENTS)).append(event)
            self.event_counts[event.kind] += 1
            if math.isfinite(event.end - event.start):
                self.unclaimed.append(event)
                self.close_ups.expect(event)

    def _add_indices(self, table: Table, truth: Mapping[str, Floats]) -> None:
        columns = _numbers_in(table)
        estimates = tuple(columns)
        columns |= {TRUTH + name: truth[name] for name in estimates if name in truth}
        if self.indices is None:
            self.indices = Series(
                list(columns), capacity=_KEPT_ROWS, thinned_capacity=self._thinned_rows
            )
        if estimates != (self.columns or estimates) or table["time"][0] <= self.indices.last_s:
            raise two_streams("indices")
        self.indices.append(table["time"], [columns[name] for name in self.indices.names])
        self.columns = estimates

    def _add_intervals(self, table: Table) -> None:
        columns = _numbers_in(table)
        series = self.intervals.get(table.name) or Series(list(columns), capacity=_KEPT_INTERVALS)
        if tuple(columns) != series.names:
            raise two_streams(table.name)
        # At each tick of the clock, an interval may overlap the one before.
        ends = np.column_stack([table["start"], table["end"]]).ravel()
        time = np.maximum.accumulate(np.fmax(ends, series.last_s))
        series.append(time, [values.repeat(2) for values in columns.values()])
        self.intervals[table.name] = series


def _numbers_in(table: Table) -> Columns:
    return {
        name: values
        for name, values in table.columns.items()
        if name not in _NOT_INDICES and values.dtype.kind in "fiub"
    }


def two_streams(what: str) -> PqiflowError:
    """Return the error for streams that have been joined without names."""
    return PqiflowError(
        f"two streams of {what} arrive under one name, so they cannot be told apart. "
        "Start each branch with a `label` node, or give each Pipeline a name."
    )
