"""Tell from a file's contents whether pqiflow wrote it, and what kind of output it is."""

import contextlib
import json
import re
import zipfile
from collections.abc import Sequence
from pathlib import Path

from pqiflow.frames import COMPONENT_COLUMNS, EVENT_COLUMNS
from pqiflow.indices.catalogue import describe

_HEAD_BYTES = 65_536
_CHANNEL = re.compile(r"[ui][abc]?|in")
_ARRAY_NAMES = {"u", "i", "neutral", "fs", "f0", "wiring", "start_time"}

# How each kind of text begins. What a pattern's group matches is part of the kind.
_OPENINGS = {
    "page": r'<!DOCTYPE html>.{0,400}<meta name="generator" content="pqiflow ',
    "comtrade": r"(?:--- file type: CFG ---\r\n)?pqiflow,(\w+),",
    "pqdif": r"@\x14\x11J.{0,400}?pqiflow \S+: (\w+)\x00",
    "svg": r'<svg xmlns="[^>\n]*>\r?\n<title>[^\n]*</title><style>\r?\ntext \{ font: ',
    "mermaid": r"flowchart TD\r?\n    n0[(\[]",
    "drawing": r"[^\n]*\.toml.*?\n\r?\no ",
}


def output_kind(path: Path) -> str | None:
    """Return a name for the kind of output in `path`, or None if it may be another program's."""
    # A file of another program can fail to parse in any way.
    with contextlib.suppress(Exception):
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        if head.startswith(b"PAR1"):
            return _parquet_kind(path)
        if head.startswith(b"PK"):
            with zipfile.ZipFile(path) as archive:
                return _arrays_kind([name.removesuffix(".npy") for name in archive.namelist()])
        if head.startswith(b"MATLAB 5.0 MAT-file Platform: "):  # MATLAB itself puts a comma here
            from scipy.io import whosmat

            return _arrays_kind([name for name, _, _ in whosmat(path)])
        text = head.decode(errors="replace")
        for kind, opening in _OPENINGS.items():
            if match := re.match(opening, text, re.DOTALL):
                return " ".join([kind, *match.groups()])
        return _csv_kind(text)
    return None


def _parquet_kind(path: Path) -> str | None:
    import pyarrow.parquet as pq

    with path.open("rb") as file:
        schema = pq.read_schema(file)
    if schema.metadata:
        return f"table {json.loads(schema.metadata[b'pqiflow'])['table']}"
    return "samples" if _are_samples(schema.names) else None


def _arrays_kind(names: Sequence[str]) -> str | None:
    return "samples" if {"fs", "f0", "wiring"} <= set(names) <= _ARRAY_NAMES else None


def _csv_kind(text: str) -> str | None:
    header, _, rows = text.partition("\n")
    if header.endswith("\r"):  # saved by a spreadsheet, perhaps with the user's own work
        return None
    names = header.split(",")
    if _are_samples(names):
        # A recorder may use the same names, but it rounds its values or writes the time as 0.0.
        has_all_digits = re.search(r"\d{14}", rows.replace(".", ""))
        return "samples" if rows.startswith("0,") and has_all_digits else None
    if set(EVENT_COLUMNS[:5]) <= set(names):
        return "table events"
    if set(COMPONENT_COLUMNS[:7]) <= set(names):
        return "table components"
    # Names with an underscore, because u1 and i1 are also common names of recorded channels.
    indices = [name for name in names if "_" in name and describe(name).description]
    if names[0] == "time" and (len(indices) >= 3 or names == ["time"]):
        return "table indices"
    return f"table of {names[:3]}" if all(name.isidentifier() for name in names) else None


def _are_samples(names: Sequence[str]) -> bool:
    return len(names) > 1 and names[0] == "time" and all(map(_CHANNEL.fullmatch, names[1:]))
