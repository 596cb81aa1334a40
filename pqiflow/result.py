"""The tables of a finished analysis, as pandas DataFrames."""

import functools
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pqiflow.errors import PqiflowError, nearest_choice
from pqiflow.frames import COMPONENT_COLUMNS, EVENT_COLUMNS, Supply, Table

if TYPE_CHECKING:
    import pandas as pd

# Every result has these tables, with at least these columns.
STANDARD_TABLES = {"indices": ("time",), "components": COMPONENT_COLUMNS, "events": EVENT_COLUMNS}
_TEXT_COLUMNS = ("channel", "kind")
# The IEC meter gives a table only when one of its intervals is complete.
_INTERVAL_OF_ENDING = {
    "frequency": "10 s",
    "_3s": "3 s",
    "pst": "10 min",
    "_10min": "10 min",
    "plt": "2 h",
    "_2h": "2 h",
}


class NoSuchTable(PqiflowError, KeyError):
    """A result does not have the table that was asked for."""

    __str__ = Exception.__str__  # that of KeyError would put the message in quotes


class _Tables(dict[str, "pd.DataFrame"]):
    def __missing__(self, name: str) -> "pd.DataFrame":
        intervals = [text for end, text in _INTERVAL_OF_ENDING.items() if str(name).endswith(end)]
        if not intervals:
            reason = nearest_choice(name, self)
        elif "flagged" not in self["indices"]:
            reason = 'It comes from the IEC meter: analyse with graph="iec-61000".'
        else:
            reason = (
                f"It has one row for each whole interval of {intervals[0]}, and this record, of "
                f"{self['indices'].index.max():.0f} s, holds none. If the start time is known, "
                "intervals of 10 s or more begin at round times of the clock."
            )
        raise NoSuchTable(f"This result has no table {name!r}. {reason}")


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What `analyze` found. Times are in seconds from the first sample.

    `tables` holds every table that the graph gave, by name. Each gains a `clock` column if the
    recording's start time is known, and a `supply` column if the graph names its supplies.
    `warnings` tells what may make the numbers wrong.

    >>> import pqiflow
    >>> result = pqiflow.analyze(pqiflow.simulate("steady", duration=1))
    >>> round(float(result.indices["f1"].median()))
    50
    >>> len(result.events)
    0
    """

    tables: dict[str, "pd.DataFrame"]
    warnings: tuple[str, ...] = ()

    @property
    def indices(self) -> "pd.DataFrame":
        """One row an instant, indexed by `time`; one column an index."""
        return self.tables["indices"]

    @property
    def components(self) -> "pd.DataFrame":
        """One row for each instant, channel and component."""
        return self.tables["components"]

    @property
    def events(self) -> "pd.DataFrame":
        """One row an event, in order of their start."""
        return self.tables["events"]

    def harmonics(self, channel: str) -> "pd.DataFrame":
        """Return the RMS value of each harmonic of one channel, such as `u` or `ia`, in V or A.

        The DataFrame has a row for each `time` in `components`, and a column for each order from
        1. From the IEC meter the values are harmonic subgroups. If the result holds several
        supplies, the rows are indexed by `supply` and `time`.

        >>> import numpy as np, pqiflow
        >>> angle = 2 * np.pi * 50 * np.arange(3200) / 3200
        >>> u = np.sqrt(2) * (230 * np.sin(angle) + 9 * np.sin(5 * angle))
        >>> harmonics = pqiflow.analyze(pqiflow.Recording(u=u, fs=3200)).harmonics("u")
        >>> harmonics[[1, 3, 5]].mean().round(1).tolist()
        [230.0, 0.0, 9.0]
        """
        rows = self.components[self.components["kind"].isin(["harmonic", "subgroup"])]
        if not isinstance(channel, str) or channel not in set(rows["channel"]):
            known = ", ".join(rows["channel"].unique()) or "none"
            raise PqiflowError(f"There are no harmonics of {channel!r}. The channels are: {known}.")
        rows = rows[rows["channel"] == channel].astype({"order": int})
        several = "supply" in rows and rows["supply"].nunique() > 1
        keys = ["supply", "time", "order"] if several else ["time", "order"]
        return rows.groupby(keys)["rms"].first().unstack("order")

    def plot(self, *indices: str, path: str | os.PathLike[str] | None = None) -> Path | None:
        """Plot indices over time, with the events marked. With no names, plot the main ones.

        A name is a column of `indices`. A name such as `u_rms`, which exists only by phase, draws
        each phase, and so does `p_abc`.

        In a notebook the plot appears under the cell, and None comes back. Elsewhere it opens in
        the browser, and the path of its temporary file comes back. With `path`, it is only written
        to that HTML file, and that path comes back.

        >>> import pqiflow
        >>> result = pqiflow.analyze(pqiflow.simulate("steady", duration=1))
        >>> result.plot("u_rms", "p", path="trends.html").name
        'trends.html'
        """
        from pqiflow.screens.views import plot_result

        return plot_result(self, indices, path)

    def __repr__(self) -> str:
        sizes = [f"{len(table)} rows of {name}" for name, table in self.tables.items()]
        return f"<Result: {', '.join(sizes)}, {len(self.warnings)} warnings>"


def build_result(frames: Iterable[Table], warnings: Sequence[str] = ()) -> Result:
    """Gather the frames that left a graph."""
    runs: dict[str, list[list[Table]]] = {name: [] for name in STANDARD_TABLES}
    for run in _runs(frames):
        runs.setdefault(run[0].name, []).append(run)
    tables = _Tables({name: _whole_table(name, found) for name, found in runs.items()})
    return Result(tables, tuple(dict.fromkeys(warnings)))


def concatenate(frames: Iterable[Table]) -> list[Table]:
    """Join the frames of each table and supply into one."""
    return [joined(run) for run in _runs(frames)]


def joined(frames: Sequence[Table]) -> Table:
    """Return the rows of frames that share a supply and columns as one frame."""
    first = frames[0]
    parts = [frame.columns for frame in frames]
    columns = {name: np.concatenate([part[name] for part in parts]) for name in first.columns}
    return Table(first.supply, first.name, columns)


def selected(table: Table, rows: Any) -> Table:
    """Return the rows that a mask, a slice or an array of row numbers picks."""
    return Table(table.supply, table.name, {key: table[key][rows] for key in table.columns})


def instant_column(columns: Iterable[str]) -> str | None:
    """Return the column that places a table's rows in time."""
    return next((name for name in ("time", "start") if name in columns), None)


def _runs(frames: Iterable[Table]) -> Iterable[list[Table]]:
    runs: dict[tuple[Supply, str, tuple[str, ...]], list[Table]] = {}
    for frame in frames:
        runs.setdefault((frame.supply, frame.name, tuple(frame.columns)), []).append(frame)
    return runs.values()


def _whole_table(name: str, runs: list[list[Table]]) -> "pd.DataFrame":
    import pandas as pd

    if not runs:
        return _no_rows(name).copy()
    if len(runs) == 1:
        return _data_frame(joined(runs[0]))
    whole = pd.concat([_data_frame(joined(run)) for run in runs])
    if whole.index.name == "time":
        return whole.sort_index(kind="stable")
    return whole.sort_values(instant_column(whole.columns) or [], kind="stable", ignore_index=True)


@functools.cache
def _no_rows(name: str) -> "pd.DataFrame":
    columns = {
        key: np.empty(0, object if key in _TEXT_COLUMNS else float) for key in STANDARD_TABLES[name]
    }
    return _data_frame(Table(Supply(fs=1, f0=50, wiring="1p2w"), name, columns))


def _data_frame(table: Table) -> "pd.DataFrame":
    """Return the rows in order of time, and indexed by it if there is one row an instant.

    The table must have arrays of its own, as `joined` gives.
    """
    import pandas as pd

    instant, supply = instant_column(table.columns), table.supply
    if instant and (np.diff(table[instant]) < 0).any():
        table = selected(table, np.argsort(table[instant], kind="stable"))
    columns: dict[str, Any] = dict(table.columns)
    if instant and supply.start_time is not None:
        offsets = pd.to_timedelta(np.round(table[instant] * 1e6), unit="us")
        columns["clock"] = pd.Timestamp(supply.start_time) + offsets
    if supply.name:
        columns["supply"] = supply.name
    if instant != "time" or "channel" in columns:
        for key, column in table.columns.items():
            column.setflags(write=True)  # the DataFrame takes it over
            if key in _TEXT_COLUMNS and column.dtype == object and len(column):
                columns[key] = _text_array(column)
        return pd.DataFrame(columns, copy=False)
    index = pd.Index(columns.pop("time"), name="time", copy=True)
    # pandas takes the many columns of a wide table several times faster as one block.
    floats = [key for key in columns if getattr(columns[key], "dtype", None) == np.float64]
    block = np.array([columns[key] for key in floats]).reshape(len(floats), len(index))
    rows = pd.DataFrame(block.T, index=index, columns=floats, copy=False)
    for position, key in enumerate(columns):
        if key not in floats:
            rows.insert(position, key, columns[key])
    return rows


def _text_array(column: np.ndarray) -> Any:
    """Return a column as pandas holds text. Converting each run once is several times quicker."""
    import pandas as pd

    starts = np.flatnonzero(np.concatenate([[True], column[1:] != column[:-1]]))
    return pd.Series(column[starts]).array.repeat(np.diff(starts, append=len(column)))
