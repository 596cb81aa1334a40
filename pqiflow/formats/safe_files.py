"""Writing a file without harm to the one that it replaces."""

import contextlib
import errno
import itertools
import os
import secrets
import shutil
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

from pqiflow.errors import PqiflowError, PqiflowWarning

_WAY_OUT = {
    errno.ENOSPC: "the disk is full. Free some space, or write to another disk.",
    errno.EDQUOT: "the disk quota is used up. Free some space, or write to another disk.",
    errno.EFBIG: "the file is as large as this disk or account allows. Rotate the output.",
    errno.EACCES: "permission denied. If another program has it open, close it there.",
}


@contextlib.contextmanager
def explaining_failure(path: Path | str) -> Iterator[None]:
    """Turn a failure to write `path` into an error that says what to do."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        cause = _WAY_OUT.get(error.errno or 0, f"{error.strerror or error}.")
        raise PqiflowError(f"Cannot write {path}: {cause}") from error


def check_writable(path: Path) -> None:
    """Refuse now a path that would otherwise fail only after the work is done."""
    with explaining_failure(path):
        if path.is_dir():
            raise PqiflowError(f"Cannot write {path}: it is a folder. Name a file.")
        if not path.parent.is_dir():
            raise PqiflowError(f"Cannot write {path}: there is no folder {path.parent}.")
        if path.is_file():
            path.open("ab").close()
        if not is_device(path):
            StagedFile(path).discard()


def check_distinct(
    outputs: Iterable[str | os.PathLike[str]], inputs: Iterable[str | os.PathLike[str]] = ()
) -> None:
    """Refuse an output that is given twice, or is an input under any name or link."""
    read, written = {_identity(Path(path)) for path in inputs}, set()
    for path in outputs:
        if (identity := _identity(Path(path))) in read:
            raise PqiflowError(f"{path} is an input, and is never overwritten. Name another file.")
        if identity in written:
            raise PqiflowError(f"Two outputs are both {path}. Give each its own file.")
        written.add(identity)


def _identity(path: Path) -> object:
    with contextlib.suppress(OSError):
        status = path.stat()
        if status.st_ino:  # some network drives number every file 0
            return status.st_dev, status.st_ino
    return os.path.normcase(os.path.realpath(path))


def is_device(path: Path) -> bool:
    """Return whether `path` is a pipe or a device, which is written to and never replaced."""
    return path.exists() and not path.is_file() and not path.is_dir()


def hidden_beside(path: Path) -> Path:
    """Return an unused name in the same folder, from which a rename cannot be left half done."""
    return path.with_name(f".pqiflow-{secrets.token_hex(6)}.partial")


def set_aside(path: Path) -> None:
    """Rename what is at `path`, because a run that cannot be repeated is about to write there."""
    if path.is_dir() or (path.is_file() and path.stat().st_size):
        names = (path.with_stem(f"{path.stem}.earlier-{n}") for n in itertools.count(1))
        kept = path.rename(next(name for name in names if not name.exists()))
        warnings.warn(f"The earlier {path} is kept as {kept.name}.", PqiflowWarning, stacklevel=2)


class StagedFile:
    """A hidden file, `path`, that takes the place of `target` once it is whole."""

    def __init__(self, target: Path) -> None:
        self._in_place = is_device(target)
        # Resolved, so that a link goes on pointing at the file.
        self.target = self.path = target if self._in_place else target.resolve()
        if not self._in_place:
            self.path = hidden_beside(self.target)
            self.path.touch(exist_ok=False)

    def commit(self) -> None:
        """Put the finished file in place. If that is refused, keep it under another name."""
        if self._in_place:
            return
        with self.path.open("ab") as file:
            os.fsync(file.fileno())
        with contextlib.suppress(OSError):
            shutil.copymode(self.target, self.path)
        try:
            self.path.replace(self.target)
        except PermissionError as error:
            kept = self.target.with_stem(f"{self.target.stem}.new-{secrets.token_hex(2)}")
            self.path.rename(kept)
            raise PqiflowError(
                f"Cannot replace {self.target}; another program may have it open. "
                f"The new file is {kept.name}."
            ) from error

    def discard(self) -> None:
        """Remove the unfinished file."""
        if not self._in_place:
            with contextlib.suppress(OSError):
                self.path.unlink()


@contextlib.contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Yield a path to write to, which becomes `target` if the block ends without an error."""
    with explaining_failure(target):
        staged = StagedFile(target)
        try:
            yield staged.path
            staged.commit()
        finally:
            staged.discard()
