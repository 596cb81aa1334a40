"""What the sinks that store or send rows have in common."""

import numpy as np
from numpy.typing import NDArray
from streamz import Stream

from pqiflow.frames import Columns, Floats, Supply, Table
from pqiflow.node import roots_of
from pqiflow.result import instant_column

# Of the layout of CSV and Parquet files and MQTT messages. New columns do not raise it.
FORMAT_VERSION = 1


def instants_s(table: Table) -> Floats | None:
    """Return the instant of each row: its `time`, or else its `start`."""
    column = instant_column(table.columns)
    return table[column] if column else None


def local_clock(supply: Supply, time_s: Floats) -> NDArray[np.datetime64]:
    """Return clock times to the microsecond, at the start time's offset from UTC."""
    assert supply.start_time is not None
    start = np.datetime64(supply.start_time.replace(tzinfo=None), "us")
    return start + np.round(time_s * 1e6).astype("timedelta64[us]")


def utc_offset(supply: Supply) -> str:
    """Return the start time's offset as `+01:00`, or nothing if it has no time zone."""
    offset = supply.start_time.strftime("%z") if supply.start_time else ""
    return offset and f"{offset[:3]}:{offset[3:5]}"


def with_context(table: Table, *, clock_as_text: bool) -> Columns:
    """Return the columns, with `clock` if the start time is known and `supply` if it is named."""
    columns, supply = dict(table.columns), table.supply
    if supply.start_time is not None and (time_s := instants_s(table)) is not None:
        clock = local_clock(supply, time_s)
        if clock_as_text:
            columns["clock"] = np.char.add(np.datetime_as_string(clock), utc_offset(supply))
        else:
            columns["clock"] = clock - np.timedelta64(supply.start_time.utcoffset() or 0, "us")
    if supply.name:
        columns["supply"] = np.full(table.rows, supply.name, dtype=object)
    return columns


def can_be_repeated(sink: Stream) -> bool:
    """Return whether all that feeds a sink is a recording, or a scenario run flat out."""
    return all(
        getattr(root, "type_name", "") in ("file", "recording", "simulator")
        and not (getattr(root, "realtime", False) or getattr(root, "repeat", False))
        for root in roots_of(sink)
    )
