"""Find and read the result tables that runs of the standard meter stored as Parquet or CSV."""

import json
import warnings
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from pqiflow.errors import PqiflowWarning
from pqiflow.formats.output_kinds import output_kind

# A CSV file does not name its table, so its columns and the length of its intervals tell.
_SUFFIX_UP_TO_S = {1: "", 5: "_3s", 1000: "_10min", np.inf: "_2h"}
_PEEKED_ROWS = 5000


def is_stored(path: Path) -> bool:
    """Return whether `path` is a folder or a file of result tables, and not a recording."""
    if path.is_dir():
        return True
    kind = output_kind(path) or ""
    if kind.startswith("table of"):  # a CSV file with plain names, as a recorder may write too
        return kind == "table of ['time', 'clock']" or bool(_csv_name(path))
    return kind.startswith("table")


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


def _csv_name(path: Path) -> str:
    with path.open("rb") as file:
        columns = set(file.readline(100_000).decode("utf-8-sig", "replace").strip().split(","))
    if {"start", "end", "kind", "channel", "value"} <= columns:
        return "events"
    if {"time", "start", "end", "pst"} <= columns:
        return "pst"
    if {"time", "start", "end", "f1"} <= columns and "quality" not in columns:
        return "frequency"
    if {"time", "start", "end", "quality"} <= columns:
        rows = pd.read_csv(path, nrows=1)
        name, steps_s = "indices", (rows["end"] - rows["start"]).to_numpy()
    elif {"time", "channel", "kind", "order", "rms"} <= columns:
        rows = pd.read_csv(path, nrows=_PEEKED_ROWS)
        name, steps_s = "components", np.diff(rows["time"].unique())
    else:
        return ""
    if not len(steps_s):  # with a single instant, only the file's name can tell
        return name + next((end for end in ("_3s", "_2h") if end in path.stem), "_10min")
    return name + next(end for most, end in _SUFFIX_UP_TO_S.items() if np.median(steps_s) < most)


def _read_csv(path: Path) -> pd.DataFrame:
    rows = pd.read_csv(path, dtype={"channel": "category", "kind": "category"})
    if "clock" in rows:
        rows["clock"] = pd.to_datetime(rows["clock"], format="ISO8601")
    return rows
