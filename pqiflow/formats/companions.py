"""Which files belong together, as the parts of one recording."""

import re
from collections.abc import Callable, Iterable
from pathlib import PurePath
from typing import TypeVar

_P = TypeVar("_P", bound=PurePath)

_COMTRADE_SUFFIXES = (".cfg", ".dat", ".hdr", ".inf")


def without_gz(path: _P) -> _P:
    """Return the name that a file has once gzip has unpacked it."""
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def group_companions(paths: Iterable[_P], exists: Callable[[_P], bool]) -> list[list[_P]]:
    """Return the files of each recording. The one to open comes first."""
    groups: dict[object, list[_P]] = {}
    for path in paths:
        groups.setdefault(_recording_of(without_gz(path), exists) or path, []).append(path)
    return [
        sorted(group, key=lambda path: without_gz(path).suffix.lower() not in (".cfg", ".out"))
        for group in groups.values()
    ]


def _recording_of(path: _P, exists: Callable[[_P], bool]) -> tuple[_P, str] | None:
    """Return the folder and the header of the COMTRADE record or PSCAD run that has this file."""
    suffix, headers = path.suffix.lower(), []
    if suffix in _COMTRADE_SUFFIXES:
        headers.append((path.stem, ".cfg"))
    if suffix in (".out", ".inf"):
        headers.append(
            (re.sub(r"_\d\d+$", "", path.stem) if suffix == ".out" else path.stem, ".inf")
        )
    for stem, ending in headers:
        names = (
            stem + case + packing for case in (ending, ending.upper()) for packing in ("", ".gz")
        )
        if any(exists(path.with_name(name)) for name in names):
            return path.parent, stem.casefold() + ending
    return None
