"""Columns as CSV text: UTF-8, commas, numbers that read back exactly, and NaN as an empty cell."""

import csv
import io
from collections.abc import Iterable
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pqiflow.frames import Columns

# A spreadsheet runs a cell that starts with one of these, unless an apostrophe comes first.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_FEW_ROWS = 20
_CLOCK = ("clock", "U")  # text that needs no quotes


def csv_header(names: Iterable[str]) -> bytes:
    """Return the line of column names."""
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(map(_as_text, names))
    return line.getvalue().encode("utf-8", "replace")


def csv_rows(columns: Columns) -> memoryview:
    """Return one line a row."""
    import pyarrow as pa
    from pyarrow import csv as arrow_csv

    is_plain = (
        values.dtype == float or values.dtype.kind == "i" or (name, values.dtype.kind) == _CLOCK
        for name, values in columns.items()
    )
    if len(next(iter(columns.values()))) <= _FEW_ROWS and all(is_plain):
        return memoryview(_few_rows(columns))
    arrays, needs_quotes = {}, False
    for name, values in columns.items():
        if values.dtype.kind in "OU" and name != "clock":
            cells = _text_cells(values)
            needs_quotes |= any(set(cell) & set(',"\r\n') for cell in set(cells) if cell)
            arrays[name] = pa.array(cells, pa.string())
        else:
            arrays[name] = pa.array(values, from_pandas=True)
    # Arrow quotes either all text or none.
    options = arrow_csv.WriteOptions(
        include_header=False, quoting_style="needed" if needs_quotes else "none"
    )
    text = pa.BufferOutputStream()
    arrow_csv.write_csv(pa.table(arrays), text, options)
    return memoryview(text.getvalue())


def _few_rows(columns: Columns) -> bytes:
    """Convert all floats in one call. Arrow's cost for each column would delay a prompt row."""
    import pyarrow as pa

    floats = [values for values in columns.values() if values.dtype.kind == "f"]
    numbers = pa.array(np.concatenate([np.empty(0), *floats]), from_pandas=True)
    texts = iter(numbers.cast(pa.string()).fill_null("").to_pylist())
    cells = [
        [*islice(texts, len(values))] if values.dtype.kind == "f" else map(str, values.tolist())
        for values in columns.values()
    ]
    return "".join(",".join(row) + "\n" for row in zip(*cells, strict=True)).encode()


def _text_cells(values: NDArray[Any]) -> list[str | None]:
    items = values.tolist()
    safe = {item: None if item is None else _as_text(item) for item in set(items)}
    return [safe[item] for item in items]


def _as_text(value: object) -> str:
    is_formula = isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{value}" if is_formula else str(value)
