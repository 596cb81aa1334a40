"""Parquet tables, read a batch at a time."""

import bisect
from collections.abc import Iterator, Sequence
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from pqiflow.channels import Channel
from pqiflow.errors import PqiflowError
from pqiflow.formats.arrays.facts import stated_rate
from pqiflow.formats.arrays.named import describe
from pqiflow.formats.contents import BLOCK_ROWS, Contents, Store
from pqiflow.formats.limits import check_channel_count, check_unpacked_size
from pqiflow.formats.tables import cells
from pqiflow.formats.tables.columns import HEAD_ROWS, Clock, table_contents
from pqiflow.frames import Floats

_TICKS_A_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


class _RowGroups(Store):
    """A Parquet file's columns. The row group read last is kept, as the next read is near."""

    def __init__(self, path: Path, names: list[str], sizes: list[int], first_tick: int) -> None:
        self._path, self._names, self._first_tick = path, names, first_tick
        self._starts = list(accumulate(sizes, initial=0))
        self.count = self._starts[-1]
        self._kept: tuple[int, dict[int, Floats]] = (-1, {})

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kept": (-1, {})}

    def read(self, columns: Sequence[int], start: int, stop: int) -> Floats:
        parts: list[Floats] = [np.empty((len(columns), 0))]
        while start < stop:
            group = bisect.bisect_right(self._starts, start) - 1
            first, end = self._starts[group], min(stop, self._starts[group + 1])
            values = self._group(group, columns)
            part = [values[column][start - first : end - first] for column in columns]
            parts.append(np.array(part).reshape(len(columns), end - start))
            start = end
        return np.hstack(parts)

    def scan(self, columns: Sequence[int]) -> Iterator[Floats]:
        if columns:
            with self._path.open("rb") as file:
                names = [self._names[column] for column in columns]
                for batch in pq.ParquetFile(file).iter_batches(BLOCK_ROWS, columns=names):
                    yield np.array([self._floats(batch[name]) for name in names])

    def _group(self, group: int, columns: Sequence[int]) -> dict[int, Floats]:
        values = self._kept[1] if self._kept[0] == group else {}
        self._kept = group, values
        if absent := [column for column in columns if column not in values]:
            check_unpacked_size(8 * len(absent) * (self._starts[group + 1] - self._starts[group]))
            with self._path.open("rb") as file:
                parquet = pq.ParquetFile(file)
                for column in absent:
                    name = self._names[column]
                    table = parquet.read_row_group(group, [name], use_threads=False)
                    values[column] = self._floats(table[name].combine_chunks())
        return values

    def _floats(self, column: pa.Array) -> Floats:
        if _is_text(column.type):
            seconds = [cells.seconds_of_day(cell or "") for cell in column.to_pylist()]
            return np.array(seconds, dtype=float)
        if _is_clock(column.type):
            ticks = column.cast(pa.int64()).fill_null(self._first_tick).to_numpy()
            seconds_from_first = (ticks - self._first_tick) / _TICKS_A_SECOND[column.type.unit]
            known = column.is_valid().to_numpy(zero_copy_only=False)
            return np.where(known, seconds_from_first, np.nan)
        return column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def read_parquet(path: Path, encoding: str | None = None) -> Contents:
    """Read a table with one column a channel. Its metadata may give `fs`, `f0` and `wiring`."""
    with path.open("rb") as file:
        parquet = pq.ParquetFile(file)
        schema, metadata = parquet.schema_arrow, parquet.metadata
        check_channel_count(len(schema))
        if metadata.num_rows < 2:
            raise PqiflowError("It holds fewer than two samples.")
        sizes = [metadata.row_group(at).num_rows for at in range(metadata.num_row_groups)]
        first_row = next(parquet.iter_batches(1))
    names = [field.name for field in schema if _is_number(field.type)]
    clock, first_tick = None, 0
    for name, column in zip(schema.names, first_row.columns, strict=True):
        if _is_clock(column.type) and column[0].is_valid:
            first_tick = column.cast(pa.int64())[0].as_py()
            start = None
            if pa.types.is_timestamp(column.type):
                start = column.cast(pa.timestamp("us", column.type.tz), safe=False)[0].as_py()
            clock = Clock(0, start)
        elif _is_text(column.type) and cells.is_clock(text := column[0].as_py() or ""):
            clock = Clock(0, *cells.parse_start_time(text), cells.clock_period_s(text))
        if clock:
            names.insert(0, name)
            break
    check_channel_count(len(names))

    store = _RowGroups(path, names, sizes, first_tick)
    head = store.read(range(len(names)), 0, min(store.count, HEAD_ROWS))
    singles = {}
    for key, value in (schema.metadata or {}).items():
        text = value[:100].decode(errors="replace")
        singles[key.decode(errors="replace")] = cells.parse_number(text) or text
    # pandas gives an index that has no name this one.
    columns = [Channel.from_heading("" if n == "__index_level_0__" else n) for n in names]
    if "__index_level_0__" in names[2:]:
        columns[names.index("__index_level_0__")] = Channel("time")
    rate_hz = stated_rate(singles)
    return describe(
        table_contents("Parquet", columns, store, head, clock=clock, rate_hz=rate_hz), singles
    )


def _is_number(kind: pa.DataType) -> bool:
    return bool(
        pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)
    )


def _is_clock(kind: pa.DataType) -> bool:
    return bool(
        pa.types.is_timestamp(kind) or pa.types.is_duration(kind) or pa.types.is_time64(kind)
    )


def _is_text(kind: pa.DataType) -> bool:
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind))
