"""Keep a batch's finished work on disk until the batch ends, so that a stopped one can resume."""

import contextlib
import hashlib
import json
import os
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

from pqiflow._version import __version__
from pqiflow.graph.plan import Plan
from pqiflow.recording import BaseRecording


class Checkpoint:
    """The saved work on one recording. It is found again only if nothing it depends on changed."""

    def __init__(self, folder: Path, *depends_on: object) -> None:
        self.folder = folder / f"pqiflow-{_digest(ascii((__version__, *depends_on)).encode())}"

    def save_outcome(self, outcome: Any) -> None:
        """Note that the recording is finished, and drop its pieces."""
        with self.writing("outcome.json") as file:
            file.write(json.dumps(outcome).encode())
        for path in self.folder.glob("*.npz"):
            path.unlink()

    def load_outcome(self) -> Any:
        """Return what `save_outcome` was given, or None."""
        try:
            return json.loads((self.folder / "outcome.json").read_bytes())
        except (OSError, ValueError):
            return None

    def remove(self) -> None:
        """Delete what was saved, and the common folder once it is empty."""
        shutil.rmtree(self.folder, ignore_errors=True)
        with contextlib.suppress(OSError):
            self.folder.parent.rmdir()

    @contextlib.contextmanager
    def writing(self, name: str) -> Iterator[IO[bytes]]:
        """Yield a file that takes this name only once it is complete."""
        self.folder.mkdir(parents=True, exist_ok=True)
        unfinished = self.folder / "unfinished"
        with unfinished.open("wb") as file:
            yield file
        unfinished.replace(self.folder / name)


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
