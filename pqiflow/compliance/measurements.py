"""The meter's tables from any number of runs, joined on one time axis."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pqiflow.errors import PqiflowError
from pqiflow.frames import Floats
from pqiflow.indices.harmonic_groups import subgroups_by_order

# The tables that have one row an interval, and those with the harmonics of the same intervals.
INTERVAL_TABLES = ("indices_10min", "indices_3s", "frequency", "pst")
HARMONIC_TABLES = {
    "components_10min": "indices_10min",
    "components_3s": "indices_3s",
    "subgroups_3s": "indices_3s",
}
_USED_COLUMNS = re.compile(
    r"start|end|flagged|quality|f1|f_signal|u_neg|(u_rms|thd_u_iec|u_signal|pst).*"
)
_EPOCH = datetime(1970, 1, 1)
_SAME_INSTANT_S = 0.01


@dataclass
class Intervals:
    """The rows of one table, in order of time."""

    rows: pd.DataFrame
    # The harmonic subgroups of each channel, shaped (orders from 1, rows).
    subgroups: dict[str, Floats] = field(default_factory=dict)

    def __getitem__(self, column: str) -> NDArray[Any]:
        return np.asarray(self.rows[column])


@dataclass
class Measurements:
    """All that is judged. With a clock, times are seconds since 1970 on the first run's clock."""

    tables: dict[str, Intervals]
    events: pd.DataFrame
    has_clock: bool
    zone: str  # such as "UTC+01:00", if the clock has one
    notes: list[str]

    @property
    def span_s(self) -> tuple[float, float]:
        """The first and the last instant that were measured."""
        tables = self.tables.values()
        return min(t["start"][0] for t in tables), max(t["end"][-1] for t in tables)

    @property
    def columns(self) -> set[str]:
        """The columns of all tables."""
        return {column for table in self.tables.values() for column in table.rows}

    def clock(self, time_s: float) -> datetime:
        """Return the clock time of an instant."""
        return _EPOCH + timedelta(seconds=round(time_s))


class _Harmonics(NamedTuple):
    time: Floats
    channel: str
    rms: Floats  # (orders from 1, instants)


def join_tables(tables: Iterable[tuple[str, pd.DataFrame]]) -> Measurements:
    """Join tables, given with their names, in any order. Rows that come twice count once."""
    rows: dict[str, list[pd.DataFrame]] = defaultdict(list)
    harmonics: dict[str, list[_Harmonics]] = defaultdict(list)
    clocks: list[pd.Timestamp | None] = []
    supplies: set[str] = set()
    for name, table in tables:
        if table.empty:
            continue
        supplies.update(table["supply"].unique() if "supply" in table else ())
        clocks.append(table["clock"].iloc[0] if "clock" in table else None)
        table = _on_clock(table, clocks[0])
        if name in HARMONIC_TABLES:
            harmonics[HARMONIC_TABLES[name]] += _harmonics(table)
        elif name == "events":
            rows[name].append(table)
        elif name in INTERVAL_TABLES:
            rows[name].append(_intervals(name, table))
    if len(supplies) > 1:
        names = ", ".join(sorted(map(str, supplies)))
        raise PqiflowError(f"The tables hold several supplies: {names}. Store each on its own.")
    has_clock = bool(clocks) and clocks[0] is not None
    if any((clock is not None) != has_clock for clock in clocks):
        raise PqiflowError("Some tables have clock times and others have none. Give one kind.")

    joined, notes = {}, []
    for name in INTERVAL_TABLES:
        if rows[name]:
            joined[name], repeated = _joined(rows[name], harmonics.pop(name, []))
            if repeated and not has_clock:
                raise PqiflowError(
                    "The tables are from several runs, but have no clock times to put them in "
                    "order. Give the tables of one run. For new runs, use --campaign."
                )
            if repeated:
                notes.append(f"{repeated} rows of {name} repeat an earlier time, and are not used.")
    zone = clocks[0].strftime("%z") if has_clock and clocks[0] else ""
    zone = zone and f"UTC{zone[:3]}:{zone[3:5]}"
    return Measurements(joined, _joined_events(rows["events"]), has_clock, zone, notes)


def _on_clock(table: pd.DataFrame, reference: pd.Timestamp | None) -> pd.DataFrame:
    """Return the table with times that count from 1970, in the time zone of `reference`."""
    if "clock" not in table:
        return table
    clock = table["clock"]
    if clock.dt.tz is not None:
        zone = reference.tz if reference is not None and reference.tz else clock.dt.tz
        clock = clock.dt.tz_convert(zone).dt.tz_localize(None)
    instant = table["time" if "time" in table else "start"]
    origin_s = (clock - _EPOCH).dt.total_seconds() - instant
    times = {name: table[name] + origin_s for name in ("time", "start", "end") if name in table}
    return table.assign(**times)


def _intervals(name: str, table: pd.DataFrame) -> pd.DataFrame:
    if lacking := {"start", "end", "flagged"} - {*table}:
        raise PqiflowError(
            f"The table {name} has no column {lacking.pop()!r}. Store it from the graph iec-61000."
        )
    return table[[column for column in table if _USED_COLUMNS.fullmatch(column)]]


def _harmonics(table: pd.DataFrame) -> list[_Harmonics]:
    columns: Mapping[str, NDArray[Any]] = {
        name: table[name].to_numpy() for name in table if name not in ("clock", "supply")
    }
    if "kind" in columns:
        columns = subgroups_by_order(columns)
    orders = [name for name in columns if re.fullmatch(r"h\d+", name)]
    codes, channels = pd.factorize(columns["channel"])
    found = []
    for code, channel in enumerate(channels):
        own = np.flatnonzero(codes == code)
        rms = np.array([columns[name][own] for name in orders], np.float32)
        found.append(_Harmonics(columns["time"][own], channel, rms))
    return found


def _joined(parts: list[pd.DataFrame], harmonics: list[_Harmonics]) -> tuple[Intervals, int]:
    """Return the parts as one table, and how many rows were there twice."""
    if (
        len({frozenset(part.filter(regex="^(u_rms|thd_u_iec|pst)(_a|_c|_ab)?$")) for part in parts})
        > 1
    ):
        raise PqiflowError(
            "The tables are from runs with different wirings. Judge each on its own."
        )
    rows = pd.concat(parts).sort_values("start", kind="stable")
    repeated = np.diff(rows["start"], prepend=-np.inf) < _SAME_INSTANT_S
    table = Intervals(rows[~repeated].reset_index(drop=True))
    end, by_end = table["end"], np.argsort(table["end"])
    orders = max((len(part.rms) for part in harmonics), default=0)
    while harmonics:
        time, channel, rms = harmonics.pop()
        if channel not in table.subgroups:
            table.subgroups[channel] = np.full((orders, len(end)), np.nan, np.float32)
        row = by_end[np.searchsorted(end[by_end], time - _SAME_INSTANT_S).clip(max=len(end) - 1)]
        matched = abs(end[row] - time) < _SAME_INSTANT_S
        table.subgroups[channel][: len(rms), row[matched]] = rms[:, matched]
    return table, int(repeated.sum())


def _joined_events(parts: list[pd.DataFrame]) -> pd.DataFrame:
    columns = ["start", "end", "kind", "channel", "value", "percent"]
    if not parts:
        return pd.DataFrame({name: [] for name in columns}).astype({"kind": str, "channel": str})
    events = pd.concat(parts).reindex(columns=columns).sort_values("start", kind="stable")
    keys = events[["start", "kind"]].round(3)
    return events[~keys.duplicated().to_numpy()].reset_index(drop=True)
