"""The `csv` sink."""

import contextlib
import os
import sys
import threading
from pathlib import Path
from typing import ClassVar

from pqiflow.formats.safe_files import StagedFile, is_device
from pqiflow.formats.tables.csv_writer import csv_header, csv_rows
from pqiflow.frames import Table
from pqiflow.sinks._rows import with_context
from pqiflow.sinks._table_file import STANDARD_OUTPUT, TableFile, Writer

_SYNC_AFTER_S = 2.0


class Csv(TableFile, name="csv"):
    """Write one result table as CSV. The path `-` is standard output."""

    store_every_s: ClassVar[float] = 0.002  # only a burst of frames is gathered

    def open_writer(self, path: Path, *, live: bool) -> Writer:
        return _Printer() if self.path == STANDARD_OUTPUT else _File(path, live=live)


class _Lines:
    """Turns tables into text, with a header before the first."""

    _begun = False

    def write(self, tables: list[Table]) -> None:
        for table in tables:
            columns = with_context(table, clock_as_text=True)
            header = b"" if self._begun else csv_header(columns)
            self._begun = True
            self.put(header + csv_rows(columns))

    def put(self, lines: bytes) -> None:
        raise NotImplementedError

    def close(self) -> None:
        pass

    def discard(self) -> None:
        pass


class _Printer(_Lines):
    def put(self, lines: bytes) -> None:
        sys.stdout.write(lines.decode())
        sys.stdout.flush()


class _File(_Lines):
    def __init__(self, path: Path, *, live: bool) -> None:
        self._staged = None if live else StagedFile(path)
        # Unbuffered, so that only whole lines reach the file, whenever the process ends.
        self._file = (self._staged.path if self._staged else path).open("wb", buffering=0)
        self._whole_bytes = 0
        self._is_live_file = live and not is_device(path)
        self._sync: threading.Timer | None = None

    def put(self, lines: bytes) -> None:
        left = memoryview(lines)
        while left:
            left = left[self._file.write(left) :]
        self._whole_bytes += len(lines)
        if self._is_live_file and self._sync is None:
            # On a thread, because a slow disk must not hold up the graph.
            self._sync = threading.Timer(_SYNC_AFTER_S, self._force_to_disk)
            self._sync.start()

    def _force_to_disk(self) -> None:
        if sync := self._sync:
            sync.cancel()
        self._sync = None
        with contextlib.suppress(OSError, ValueError):  # the next write tells of a failing disk
            os.fsync(self._file.fileno())

    def close(self) -> None:
        self._close_file()
        if self._staged:
            self._staged.commit()

    def discard(self) -> None:
        # A full disk cuts the last line short, and half a number would read as a wrong one.
        with contextlib.suppress(OSError, ValueError):
            self._file.truncate(self._whole_bytes)
        self._close_file()
        if self._staged:
            self._staged.discard()

    def _close_file(self) -> None:
        if self._is_live_file:
            self._force_to_disk()
        self._file.close()
