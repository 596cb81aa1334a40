"""Analyse recordings one after another, in this process."""

import inspect
import os
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from pqiflow.errors import PqiflowError, nearest_choice
from pqiflow.formats.selection import select
from pqiflow.graph.analysis import Analysis, SerialAnalysis
from pqiflow.graph.checkpoint import Checkpoint, describe_plan, fingerprint
from pqiflow.graph.pipeline import Pipeline
from pqiflow.graph.plan import Plan
from pqiflow.recording import BaseRecording

Readable = BaseRecording | str | os.PathLike[str]
Openers = Generator[Callable[[], Analysis], None, None]


@dataclass(frozen=True, kw_only=True)
class Batch:
    """How recordings are read and analysed."""

    plan: Plan
    read_options: Mapping[str, Any] = field(default_factory=dict)
    block_s: float | None = None
    checkpoint_folder: Path | None = None
    checkpoint_key: object = None  # whatever else makes saved work unfit if it changes

    def __post_init__(self) -> None:
        if self.plan.sources:
            raise PqiflowError(
                f"{self.plan.path.name} has its own source, {self.plan.sources[0]!r}. "
                "Start it with `pqiflow run`, or take the source out."
            )
        if folder := self.checkpoint_folder:
            nearest = next(path for path in [folder, *folder.absolute().parents] if path.exists())
            if not nearest.is_dir() or not os.access(nearest, os.W_OK):
                raise PqiflowError(f"The checkpoint needs a folder to write in, not {nearest}.")

    def checkpoint(self, item: Readable) -> Checkpoint | None:
        """Return the place for the work on one recording, if work is saved."""
        if self.checkpoint_folder is None:
            return None
        identity = fingerprint(item) if isinstance(item, BaseRecording) else select(item).absolute()
        how = describe_plan(self.plan), sorted(self.read_options.items()), self.checkpoint_key
        return Checkpoint(self.checkpoint_folder, identity, how)

    def analyses(self, items: Sequence[Readable]) -> Openers:
        """Yield, for each item, the function that opens it. Run each before taking the next."""
        if len(items) > 1:
            self._check_graph_is_reusable()
        for item in items:
            yield partial(self._analysis, item)

    def _analysis(self, item: Readable) -> Analysis:
        return SerialAnalysis(open_item(item, self.read_options), self.plan, self.block_s)

    def _check_graph_is_reusable(self) -> None:
        if self.plan.sinks:
            raise PqiflowError(
                f"{self.plan.path.name} has its own sink, {self.plan.sinks[0]!r}, which serves "
                "one recording in one process. Take it out, and give --out instead."
            )
        Pipeline(self.plan)  # a bad graph fails once, and not for each recording


def as_readable(item: Any) -> Readable:
    """Return `item`, if it is a recording or the path of one."""
    if not isinstance(item, BaseRecording | str | os.PathLike):
        raise PqiflowError(
            f"Give a Recording or a path, not a {type(item).__name__}. "
            "For arrays, use pqiflow.Recording(u=u, i=i, fs=fs)."
        )
    return item


def check_read_options(options: Mapping[str, Any], items: list[Readable]) -> None:
    """Refuse options that `read` does not have, or that no item can use."""
    from pqiflow.formats.reading import read

    if items and all(isinstance(item, BaseRecording) for item in items):
        raise PqiflowError("read_options are for paths. A Recording has been read already.")
    known = inspect.signature(read).parameters.keys() - {"path"}
    for name in options.keys() - known:
        raise PqiflowError(f"read has no option {name!r}. {nearest_choice(name, known)}")


def open_item(item: Readable, read_options: Mapping[str, Any]) -> BaseRecording:
    """Return the recording itself, or open the file that holds it."""
    if isinstance(item, BaseRecording):
        return item
    from pqiflow.formats.reading import open_recording

    return open_recording(item, **read_options)
