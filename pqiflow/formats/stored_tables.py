"""Find and read the result tables that runs of the standard meter stored as Parquet or CSV."""

import codecs
import json
import re
import warnings
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from pqiflow.errors import PqiflowWarning
from pqiflow.formats.output_kinds import output_kind
from pqiflow.indices.catalogue import describe

# A CSV file does not name its table, so its columns and the length of its intervals tell.
_COLUMNS_OF_FAMILY = {
    "events": {"start", "end", "kind", "channel", "value"},
    "pst": {"time", "start", "end", "pst"},
    "indices": {"time", "start", "end", "quality"},
    "frequency": {"time", "start", "end", "f1"},
    "components": {"time", "channel", "kind", "order", "rms"},
}
_SUFFIX_UP_TO_S = {1: "", 5: "_3s", 1000: "_10min"}
_HEAD_BYTES, _PEEKED_ROWS = 65_536, 5000
_NUMBERS = re.compile(r"time|start|end|value|percent|order|rms|h[0-9]+")  # beside the indices


def is_stored(path: Path) -> bool:
    """Return whether `path` is a folder or a file of result tables, and not a recording."""
    if path.is_dir():
        return True
    columns = _csv_header(path)[0] if path.suffix.lower() == ".csv" and path.is_file() else set()
    # A run that was too short for a table leaves a file with only the times' columns.
    if columns == {"time", "clock"} or _csv_family(columns):
        return True
    return bool(re.fullmatch(r"table \w+", output_kind(path) or ""))


def read_stored(
    paths: Iterable[Path], wanted: Collection[str]
) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the name and the rows of each file that holds one of the `wanted` tables.

    A file that cannot be read gives a warning, so that the others are still of use.
    """
    files = {file.resolve(): None for path in paths for file in _files(path)}
    for file in files:
        try:
            is_csv = file.suffix.lower() == ".csv"
            stored_name = _csv_name(file) if is_csv else _parquet_name(file)
            if not (stored_name or is_stored(file)):
                raise ValueError("it is not a table of results. Give a recording by its own name.")
            # A prefix may keep the meter's tables apart from those of another graph.
            if name := next((name for name in wanted if stored_name.endswith(name)), None):
                yield name, _read_csv(file) if is_csv else _read_parquet(file)
        except (OSError, ValueError, KeyError, pa.ArrowException) as error:
            text = f"{file.name} cannot be read, and is left out: {error}"
            warnings.warn(text, PqiflowWarning, stacklevel=2)


def _files(path: Path) -> Iterator[Path]:
    """Yield the files in a folder. A live Parquet file is itself a folder, until it is closed."""
    if not path.is_dir() or (path.suffix == ".parquet" and _parts(path)):
        yield path
        return
    for inner in sorted(path.iterdir()):
        if inner.suffix.lower() in (".csv", ".parquet") and not inner.name.startswith("."):
            yield from _files(inner)


def _parts(path: Path) -> list[Path]:
    return sorted(path.glob("part-*.parquet")) if path.is_dir() else [path]


def _parquet_name(path: Path) -> str:
    with _parts(path)[0].open("rb") as file:
        about = (pq.read_schema(file).metadata or {}).get(b"pqiflow")
    return str(json.loads(about)["table"]) if about else ""


def _read_parquet(path: Path) -> pd.DataFrame:
    parts = []
    for part in _parts(path):
        with part.open("rb") as file:
            parts.append(pq.ParquetFile(file).read())
    return pa.concat_tables(parts).to_pandas(strings_to_categorical=True)


def _csv_header(path: Path) -> tuple[set[str], dict[str, Any]]:
    """Return the columns of a CSV file, and how to read it even after a spreadsheet saved it."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    is_utf16 = head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    encoding = "utf-16" if is_utf16 else "utf-8-sig"
    header, *lines = head.decode(encoding, "replace").splitlines() or [""]
    separator = max(",;\t", key=header.count)
    decimal = "," if separator != "," and any("," in line for line in lines) else "."
    columns = {name.strip('"') for name in header.split(separator)}
    return columns, {"encoding": encoding, "sep": separator, "decimal": decimal}


def _csv_family(columns: set[str]) -> str:
    """Return the name of the table with these columns, without the length of its intervals."""
    return next((name for name, needed in _COLUMNS_OF_FAMILY.items() if needed <= columns), "")


def _csv_name(path: Path) -> str:
    name = _csv_family(_csv_header(path)[0])
    if name not in ("indices", "components"):
        return name
    rows = _read_csv(path, _PEEKED_ROWS)
    steps_s = rows["end"] - rows["start"] if name == "indices" else np.diff(rows["time"].unique())
    if not len(steps_s):  # with a single instant, only the file's name can tell
        return name + next((end for end in ("_3s", "_2h") if end in path.stem), "_10min")
    return name + next(
        (end for most, end in _SUFFIX_UP_TO_S.items() if np.median(steps_s) < most), "_2h"
    )


def _read_csv(path: Path, most_rows: int | None = None) -> pd.DataFrame:
    layout = _csv_header(path)[1]
    rows = pd.read_csv(path, nrows=most_rows, index_col=False, **layout).dropna(how="all")
    numbers = [name for name in rows if _NUMBERS.fullmatch(name) or describe(name).description]
    rows = rows.astype(dict.fromkeys(numbers, float)).replace([np.inf, -np.inf], np.nan)
    if rows.filter(["time", "start", "end", "clock"]).isna().any(axis=None):
        raise ValueError("a row has no time.")
    if "clock" in rows:
        rows["clock"] = pd.to_datetime(rows["clock"], format="ISO8601")
    return rows
