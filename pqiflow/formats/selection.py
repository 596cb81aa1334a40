"""Where one recording is: in a file, in one record of a file, or in several files side by side."""

import numbers
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pqiflow.errors import PqiflowError

Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


@dataclass(frozen=True)
class Selection:
    """Files to be read as one recording. As a path, it is the first of them."""

    paths: tuple[Path, ...]
    record: int | None = None  # counted from 1

    @property
    def path(self) -> Path:
        """The file that gives the recording its name."""
        return self.paths[0]

    def absolute(self) -> "Selection":
        """Return the same files, named so that any working folder finds them."""
        return replace(self, paths=tuple(path.expanduser().absolute() for path in self.paths))

    def __fspath__(self) -> str:
        return str(self.path)

    def __str__(self) -> str:
        files = " + ".join(map(str, self.paths))
        return files if self.record is None else f"{files}, record {self.record}"


def select(paths: Any, record: Any = None) -> Selection:
    """Check a user's path, or list of paths, and record number."""
    if isinstance(paths, Selection):
        return select(paths.paths, paths.record if record is None else record)
    listed = paths if isinstance(paths, list | tuple) else [paths]
    if not listed:
        raise PqiflowError("The list of files to join is empty.")
    for path in listed:
        if not isinstance(path, str | os.PathLike):
            raise PqiflowError(f"path must be the name of a file, not a {type(path).__name__}.")
    is_whole = isinstance(record, numbers.Integral) and not isinstance(record, bool)
    if record is not None and not (is_whole and record >= 1):
        raise PqiflowError(f"record is a whole number, counted from 1, not {record!r}.")
    return Selection(tuple(map(Path, listed)), None if record is None else int(record))
