"""Keep two runs from writing one file. The system frees a lock when its process dies."""

import contextlib
import errno
import os
import sys
from pathlib import Path
from typing import IO

from pqiflow.errors import PqiflowError

_HELD_ELSEWHERE = (errno.EACCES, errno.EAGAIN)


class Claim:
    """The sole right to write `target`, held through a hidden file beside it until `release`."""

    def __init__(self, target: Path) -> None:
        self._path = _lock_path(target)
        while True:
            self._file = self._path.open("ab")
            if not _try_lock(self._file):
                self._file.close()
                raise _refusal(target)
            # The last holder may have removed the file between our opening and our locking it.
            with contextlib.suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(self._file.fileno()), self._path.stat()):
                    return
            self._file.close()

    def release(self) -> None:
        """Let another run write the file."""
        if self._file.closed:
            return
        if sys.platform == "win32":
            self._file.close()  # Windows cannot remove an open file
        with contextlib.suppress(OSError):
            self._path.unlink()
        self._file.close()


def check_unclaimed(target: Path) -> None:
    """Refuse a file that a live run is writing."""
    with contextlib.suppress(OSError), _lock_path(target).open("rb") as file:
        if not _try_lock(file):
            raise _refusal(target)


def _lock_path(target: Path) -> Path:
    target = target.resolve()
    return target.with_name(f".{target.name}.lock")


def _refusal(target: Path) -> PqiflowError:
    return PqiflowError(
        f"Another run is writing {target}. Stop that run first, or name another file."
    )


def _try_lock(file: IO[bytes]) -> bool:
    """Return False if another holds the lock. A disk that has no locks lets every run write."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in _HELD_ELSEWHERE
    return True
