"""Keep a batch's finished work on disk until the batch ends, so that a stopped one can resume."""

import contextlib
import dataclasses
import hashlib
import json
import os
import shutil
import zipfile
from collections.abc import Iterable, Iterator
from datetime import datetime
from pathlib import Path
from typing import IO, Any

import numpy as np

from pqiflow._version import __version__
from pqiflow.cluster.pieces import Piece
from pqiflow.frames import Supply, Table
from pqiflow.graph.plan import Plan
from pqiflow.recording import BaseRecording


class Checkpoint:
    """The saved work on one recording. It is found again only if nothing it depends on changed."""

    def __init__(self, folder: Path, *depends_on: object) -> None:
        self._folder = folder / f"pqiflow-{_digest(ascii((__version__, *depends_on)).encode())}"

    def has_piece(self, name: str) -> bool:
        """Return whether the piece was saved."""
        return (self._folder / f"{name}.npz").is_file()

    def save_piece(self, name: str, piece: Piece) -> None:
        """Save a piece. The file holds arrays and JSON, and nothing pickled."""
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
        with self._writing(f"{name}.npz") as file:
            np.savez(file, contents=json.dumps([tables, piece.notes], default=str), **arrays)

    def load_piece(self, name: str) -> Piece | None:
        """Return a saved piece, or None if its file is damaged."""
        try:
            with (self._folder / f"{name}.npz").open("rb") as file, np.load(file) as arrays:
                described, notes = json.loads(arrays["contents"].item())
                tables = []
                for at, (supply, table, columns, words) in enumerate(described):
                    values = {column: arrays[f"{at}/{column}"] for column in columns}
                    values |= {
                        key: np.array(words[key], dtype=object)[values[key]] for key in words
                    }
                    tables.append(Table(_decode_supply(supply), table, values))
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None
        return Piece(tables, notes)

    def save_outcome(self, outcome: Any) -> None:
        """Note that the recording is finished, and drop its pieces."""
        with self._writing("outcome.json") as file:
            file.write(json.dumps(outcome).encode())
        for path in self._folder.glob("*.npz"):
            path.unlink()

    def load_outcome(self) -> Any:
        """Return what `save_outcome` was given, or None."""
        try:
            return json.loads((self._folder / "outcome.json").read_bytes())
        except (OSError, ValueError):
            return None

    def remove(self) -> None:
        """Delete what was saved, and the common folder once it is empty."""
        shutil.rmtree(self._folder, ignore_errors=True)
        with contextlib.suppress(OSError):
            self._folder.parent.rmdir()

    @contextlib.contextmanager
    def _writing(self, name: str) -> Iterator[IO[bytes]]:
        self._folder.mkdir(parents=True, exist_ok=True)
        unfinished = self._folder / "unfinished"
        with unfinished.open("wb") as file:
            yield file
        unfinished.replace(self._folder / name)


def fingerprint(recording: BaseRecording) -> str:
    """Return a name that changes when the recording does."""
    if files := getattr(recording, "files", ()):
        return _digest(ascii(describe_files(files)).encode())
    parts = (block.data.tobytes() for block in recording.blocks())
    return _digest(ascii(recording.supply).encode(), parts)


def _digest(head: bytes, rest: Iterable[bytes] = ()) -> str:
    digest = hashlib.sha256(head)
    for part in rest:
        digest.update(part)
    return digest.hexdigest()[:24]


def describe_plan(plan: Plan) -> list[Any]:
    """Return all that decides a plan's results."""
    return [
        (name, step.node_type.type_name, step.inputs, sorted(step.settings.items()))
        for name, step in plan.steps.items()
    ]


def describe_files(paths: Iterable[str | os.PathLike[str]]) -> list[Any]:
    """Return what changes when one of these files does. A missing file is left out."""
    found = []
    for path in paths:
        with contextlib.suppress(OSError):
            status = Path(path).stat()
            found.append([str(Path(path).resolve()), status.st_size, status.st_mtime_ns])
    return found


def _encode_text(values: np.ndarray) -> tuple[list[Any], np.ndarray]:
    import pandas as pd

    codes, words = pd.factorize(values, use_na_sentinel=False)
    return words.tolist(), codes.astype(np.min_scalar_type(len(words)))


def _decode_supply(fields: dict[str, Any]) -> Supply:
    start_time = fields["start_time"] and datetime.fromisoformat(fields["start_time"])
    fields.update(start_time=start_time, labels=tuple(fields["labels"]))
    return Supply(**fields)
