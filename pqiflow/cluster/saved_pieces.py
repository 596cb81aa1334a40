"""Keep the workers' finished pieces in a checkpoint, as arrays and JSON. Nothing is pickled."""

import dataclasses
import json
import zipfile
from datetime import datetime
from typing import Any

import numpy as np

from pqiflow.cluster.pieces import Piece
from pqiflow.frames import Supply, Table
from pqiflow.graph.checkpoint import Checkpoint


def has_piece(checkpoint: Checkpoint, name: str) -> bool:
    """Return whether the piece was saved."""
    return (checkpoint.folder / f"{name}.npz").is_file()


def save_piece(checkpoint: Checkpoint, name: str, piece: Piece) -> None:
    """Save a piece."""
    arrays: dict[str, Any] = {}
    tables: list[Any] = []
    for table in piece.tables:
        words = {}
        for column, values in table.columns.items():
            if values.dtype == object:
                words[column], values = _encode_text(values)
            arrays[f"{len(tables)}/{column}"] = values
        supply = dataclasses.asdict(table.supply)
        tables.append([supply, table.name, list(table.columns), words])
    with checkpoint.writing(f"{name}.npz") as file:
        np.savez(file, contents=json.dumps([tables, piece.notes], default=str), **arrays)


def load_piece(checkpoint: Checkpoint, name: str) -> Piece | None:
    """Return a saved piece, or None if its file is damaged."""
    try:
        with (checkpoint.folder / f"{name}.npz").open("rb") as file, np.load(file) as arrays:
            described, notes = json.loads(arrays["contents"].item())
            tables = []
            for at, (supply, table, columns, words) in enumerate(described):
                values = {column: arrays[f"{at}/{column}"] for column in columns}
                values |= {key: np.array(words[key], dtype=object)[values[key]] for key in words}
                tables.append(Table(_decode_supply(supply), table, values))
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return None
    return Piece(tables, notes)


def _encode_text(values: np.ndarray) -> tuple[list[Any], np.ndarray]:
    import pandas as pd

    codes, words = pd.factorize(values, use_na_sentinel=False)
    return words.tolist(), codes.astype(np.min_scalar_type(len(words)))


def _decode_supply(fields: dict[str, Any]) -> Supply:
    start_time = fields["start_time"] and datetime.fromisoformat(fields["start_time"])
    fields.update(start_time=start_time, labels=tuple(fields["labels"]))
    return Supply(**fields)
