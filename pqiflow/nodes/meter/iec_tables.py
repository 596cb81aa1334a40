"""The `iec_tables` node."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pqiflow.frames import Floats, Table
from pqiflow.indices.harmonic_groups import BAND_KINDS, highest_lines, window_cycles
from pqiflow.node import Node
from pqiflow.nodes.meter._channels import measured_names
from pqiflow.nodes.meter._readings import EndOfReadings, Readings, interval_columns
from pqiflow.settings import setting

# Each table holds a harmonic and an interharmonic kind of BAND_KINDS.
_FIRST_KIND_OF_TABLE = {"components": 0, "groups": 2}


class _Layout(NamedTuple):
    """One reading's rows in a table of bands."""

    channel: NDArray[np.intp]
    kind: NDArray[np.intp]
    order: NDArray[np.intp]
    top_line: NDArray[np.intp]


class IecTables(Node, name="iec_tables"):
    """Turn a meter's readings into the tables indices, components and groups."""

    takes = (Readings, EndOfReadings)
    gives = (Table,)

    prefix: str = setting("", "put before each table's name, to keep it apart from another graph's")
    groups: bool = setting(True, "give the table groups as well as the subgroups in components")

    def process(self, frame: Readings | EndOfReadings) -> Iterator[Table]:
        if isinstance(frame, EndOfReadings):
            return
        stamps = interval_columns(frame.start, frame.end)
        if not frame.interval:
            stamps["time"] = (frame.start + frame.end) / 2
        tables = {"indices": stamps | frame.columns}
        for name in ("components", "groups") if self.groups else ("components",):
            tables[name] = _band_columns(frame, stamps["time"], _FIRST_KIND_OF_TABLE[name])
        suffix = f"_{frame.interval}" if frame.interval else ""
        for name, columns in tables.items():
            yield Table(frame.supply, self.prefix + name + suffix, columns)


def _band_columns(frame: Readings, time: Floats, first_kind: int) -> dict[str, NDArray[Any]]:
    names = measured_names(frame.supply)
    layout = _layout(len(names), frame.orders, window_cycles(frame.supply.f0), first_kind)
    reading, row = np.nonzero(layout.top_line <= frame.top_line[:, None])
    channel, kind, order = layout.channel[row], layout.kind[row], layout.order[row]
    between = kind != first_kind
    return {
        "time": time[reading],
        "channel": np.array(names, dtype=object)[channel],
        "kind": np.array(BAND_KINDS, dtype=object)[kind],
        "order": order.astype(float),
        "frequency": (order + 0.5 * between) * frame.columns["f1"][reading],
        "rms": frame.bands[reading, channel, kind, order],
        "phase": np.where(between, np.nan, frame.phases[reading, channel, order]),
    }


@lru_cache(maxsize=8)
def _layout(channels: int, orders: int, cycles: int, first_kind: int) -> _Layout:
    channel, kind, order = np.indices((channels, 2, orders + 1)).reshape(3, -1)
    exists = (kind == 1) | (order > 0)
    channel, kind, order = channel[exists], kind[exists] + first_kind, order[exists]
    return _Layout(channel, kind, order, highest_lines(cycles, orders)[kind, order])
