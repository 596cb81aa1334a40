"""The `iec_flags` node."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from streamz import Stream

from pqiflow.errors import PqiflowError
from pqiflow.frames import Floats, Table
from pqiflow.indices.aggregation import TWO_HOURS_S
from pqiflow.indices.flicker_severity import FLICKER_MEMORY_S
from pqiflow.node import Node
from pqiflow.settings import setting

# Instants that differ by rounding alone count as equal.
_ROUNDING_S = 1e-6
_GAP = 3  # in the column `quality`


class IecFlags(Node, name="iec_flags"):
    """Flag every interval that a dip, swell, interruption or gap touches, and add pinst_max.

    It reads the table half_cycles of `voltage_events` and the table pinst of `flickermeter`, and
    passes all tables on.
    """

    takes = gives = (Table,)

    flicker: bool = setting(True, "add pinst_max to each window; needs a flickermeter as an input")

    def prepare(self) -> None:
        self._waiting: list[Table] = []
        self._disturbed = np.empty((2, 0))  # the start and end of each span, in order
        self._flagged_windows = np.empty(0)  # their starts
        self._judged_until_s = -np.inf
        self._pinst: list[Table] = []
        self._checked = False

    def process(self, frame: Table) -> Iterator[Table]:
        if not self._checked:
            self._check_inputs()
        if {"time", "start", "end"} <= frame.columns.keys():
            self._waiting.append(frame)
        else:
            yield frame
            if frame.name == ("half_cycles" if frame.supply.has_voltage else "half_cycle_currents"):
                self._note_disturbances(frame)
            elif frame.name == "pinst" and self.flicker:
                self._pinst.append(frame)
            else:
                return
        while self._waiting and self._is_ready(self._waiting[0]):
            yield self._completed(self._waiting.pop(0))

    def finish(self) -> Iterator[Table]:
        yield from map(self._completed, self._waiting)

    def _check_inputs(self) -> None:
        """Refuse to wait for tables that will never come."""
        feeders = [node for node in _upstream_of(self) if isinstance(node, Node)]
        if not any(getattr(node, "half_cycles", False) is True for node in feeders):
            raise PqiflowError(
                "it needs a voltage_events node with half_cycles = true as an input."
            )
        if self.flicker and "flickermeter" not in [node.type_name for node in feeders]:
            raise PqiflowError("it needs a flickermeter as an input, or flicker = false.")
        self._checked = True

    def _note_disturbances(self, half_cycles: Table) -> None:
        time, cycle_s = half_cycles["time"], 1 / half_cycles.supply.f0
        edges = np.flatnonzero(np.diff(half_cycles["flagged"], prepend=False, append=False))
        if len(edges):
            # A value tells of the cycle before its time.
            spans = np.array([time[edges[::2]] - cycle_s, time[edges[1::2] - 1]])
            earlier = self._disturbed
            # A long event stays one span, so that memory does not grow while it lasts.
            if earlier.size and spans[0, 0] <= earlier[1, -1]:
                earlier, spans[0, 0] = earlier[:, :-1], earlier[0, -1]
            self._disturbed = np.hstack([earlier, spans])
        self._judged_until_s = time[-1] - cycle_s

    def _wants_pinst(self, table: Table) -> bool:
        return self.flicker and table.supply.has_voltage and table.name.endswith("indices")

    def _is_ready(self, table: Table) -> bool:
        end_s = table["end"][-1]
        if self._wants_pinst(table) and not (self._pinst and self._pinst[-1]["time"][-1] >= end_s):
            return False
        return bool(self._judged_until_s >= end_s)

    def _completed(self, table: Table) -> Table:
        added: dict[str, NDArray] = self._largest_pinst(table) if self._wants_pinst(table) else {}
        added["flagged"] = self._flags(table)
        return Table(table.supply, table.name, {**table.columns, **added})

    def _flags(self, table: Table) -> NDArray[np.bool_]:
        start, end = table["start"], table["end"] - _ROUNDING_S
        since = start - FLICKER_MEMORY_S if table.name in ("pst", "plt") else start + _ROUNDING_S
        span_starts, span_ends = self._disturbed
        flagged = np.searchsorted(span_starts, end) > np.searchsorted(span_ends, since)
        windows = self._flagged_windows
        if table.name.endswith("indices"):
            flagged |= table["quality"] == _GAP
            if flagged.any():
                recent = windows[windows > start[0] - 2 * TWO_HOURS_S]
                self._flagged_windows = np.append(recent, start[flagged])
        elif "quality" in table.columns:
            # An aggregate holds the windows that begin in it, and the last may end after it does.
            flagged |= np.searchsorted(windows, end) > np.searchsorted(windows, start - _ROUNDING_S)
        return flagged

    def _largest_pinst(self, windows: Table) -> dict[str, Floats]:
        while len(self._pinst) > 1 and self._pinst[0]["time"][-1] < windows["start"][0]:
            del self._pinst[0]
        count = 1
        while count < len(self._pinst) and self._pinst[count - 1]["time"][-1] < windows["end"][-1]:
            count += 1
        names = list(self._pinst[0].columns)
        rows = np.hstack([list(table.columns.values()) for table in self._pinst[:count]])
        edges = np.column_stack([windows["start"], windows["end"]]).ravel() + _ROUNDING_S
        padded = np.pad(rows[1:], ((0, 0), (0, 1)), constant_values=np.nan)
        largest = np.maximum.reduceat(padded, np.searchsorted(rows[0], edges), axis=1)[:, ::2]
        return {
            name.replace("pinst", "pinst_max"): values
            for name, values in zip(names[1:], largest, strict=True)
        }


def _upstream_of(stream: Stream) -> Iterator[Stream]:
    for upstream in stream.upstreams:
        yield upstream
        yield from _upstream_of(upstream)
