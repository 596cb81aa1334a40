"""Writing a file without harm to the one that it replaces."""

import contextlib
import errno
import filecmp
import itertools
import os
import secrets
import shutil
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

from pqiflow.errors import PqiflowError, PqiflowWarning
from pqiflow.formats.file_locks import check_unclaimed

_WAY_OUT = {
    errno.ENOSPC: "the disk is full. Free some space, or write to another disk.",
    errno.EDQUOT: "the disk quota is used up. Free some space, or write to another disk.",
    errno.EFBIG: "the file is as large as this disk or account allows. Rotate the output.",
    errno.EACCES: "permission denied. If another program has it open, close it there.",
}
_OTHER_KIND = ", because it does not look like an output of the same kind"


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
        check_unclaimed(path)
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


def force_to_disk(path: Path) -> None:
    """Return once the file's contents would outlast a power cut."""
    with path.open("ab") as file:
        os.fsync(file.fileno())


def set_aside(path: Path, reason: str = "") -> None:
    """Rename what is at `path` to NAME.earlier-N, so that a new file does not destroy it.

    The files of a COMTRADE record are renamed together, so that it can still be opened.
    """
    if path.is_dir() or (path.is_file() and path.stat().st_size):
        _rename_as_earlier(_record_files(path), reason)


def _record_files(path: Path) -> list[Path]:
    if path.suffix.lower() != ".cfg":
        return [path]
    # Keyed by identity, because x.dat and x.DAT are one file on Windows.
    others = {
        _identity(other): other
        for suffix in (".DAT", ".HDR", ".INF", ".dat", ".hdr", ".inf")
        if (other := path.with_suffix(suffix)).is_file()
    }
    return [path, *others.values()]


def _rename_as_earlier(paths: list[Path], reason: str) -> None:
    for number in itertools.count(1):
        kept = [path.with_stem(f"{path.stem}.earlier-{number}") for path in paths]
        if not any(name.exists() for name in kept):
            break
    for path, name in zip(paths, kept, strict=True):
        path.rename(name)
    text = f"The earlier {paths[0]} is kept as {kept[0].name}{reason}."
    warnings.warn(text, PqiflowWarning, stacklevel=3)


def _keep_unless_earlier_output(target: Path, new: Path) -> None:
    """Set `target` aside, unless it is an output of the same kind as the file `new`."""
    from pqiflow.formats.output_kinds import output_kind

    if not target.is_file() or filecmp.cmp(target, new, shallow=False):
        return
    if (kind := output_kind(target)) is None or kind != output_kind(new):
        set_aside(target, _OTHER_KIND)


class StagedFile:
    """A hidden file, `path`, that takes the place of `target` once it is whole.

    Only an earlier output of the same kind is replaced. Any other file is set aside.
    """

    def __init__(self, target: Path) -> None:
        self._in_place = is_device(target)
        # Resolved, so that a link goes on pointing at the file.
        self.target = self.path = target if self._in_place else target.resolve()
        if not self._in_place:
            self.path = hidden_beside(self.target)
            self.path.touch(exist_ok=False)

    def commit(self, *companions: "StagedFile") -> None:
        """Put the finished file in place, after any `companions` that belong to it."""
        files = [file for file in (*companions, self) if not file._in_place]
        for file in files:
            force_to_disk(file.path)
        try:
            check_unclaimed(self.target)
            _keep_unless_earlier_output(self.target, self.path)
            # Bare samples do not show who wrote them. Only the file that describes them can.
            for companion in () if self.target.exists() else companions:
                set_aside(companion.target, _OTHER_KIND)
            for file in files:
                with contextlib.suppress(OSError):
                    shutil.copymode(file.target, file.path)
                file.path.replace(file.target)
        except (PermissionError, PqiflowError) as error:
            stem = f"{self.target.stem}.new-{secrets.token_hex(2)}"
            for file in files:
                if file.path.exists():
                    file.path.rename(file.target.with_stem(stem))
            raise PqiflowError(
                f"Cannot replace {self.target}; another program may have it open. "
                f"The new file is {stem}{self.target.suffix}."
            ) from error

    def discard(self) -> None:
        """Remove the unfinished file."""
        if not self._in_place:
            with contextlib.suppress(OSError):
                self.path.unlink()


@contextlib.contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Yield a path to write to, which becomes `target` if the block ends without an error."""
    with replacing_together(target) as (staged,):
        yield staged


@contextlib.contextmanager
def replacing_together(target: Path, *companions: Path) -> Iterator[list[Path]]:
    """Do as `replacing` does for a file and those that belong to it, such as a .cfg and a .dat."""
    with explaining_failure(target), contextlib.ExitStack() as cleanup:
        staged = []
        for path in (target, *companions):
            staged.append(StagedFile(path))
            cleanup.callback(staged[-1].discard)
        yield [file.path for file in staged]
        staged[0].commit(*staged[1:])
