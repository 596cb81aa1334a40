"""The base of the sinks that write one table to files: batching, rotation and safe endings."""

import contextlib
import glob
import re
import threading
import time
import warnings
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import groupby
from pathlib import Path
from typing import ClassVar, Protocol

import numpy as np

from pqiflow.errors import PqiflowError, PqiflowWarning
from pqiflow.formats.file_locks import Claim, check_unclaimed
from pqiflow.formats.safe_files import check_writable, explaining_failure, is_device, set_aside
from pqiflow.frames import COMPONENT_COLUMNS, EVENT_COLUMNS, Supply, Table
from pqiflow.node import Sink
from pqiflow.result import joined, selected
from pqiflow.settings import setting
from pqiflow.sinks._rows import can_be_repeated, instants_s

STANDARD_OUTPUT = "-"

_ALWAYS = {"indices": ("time",), "components": COMPONENT_COLUMNS, "events": EVENT_COLUMNS}
# Rows are converted in batches, which is many times faster than frame by frame.
_BATCH_CELLS = 500_000
_BATCH_FRAMES = 500
_MIDNIGHT = datetime(2001, 1, 1)  # a Monday's, so that weekly files start on Mondays


class Writer(Protocol):
    """One open file."""

    def write(self, tables: list[Table]) -> None:
        """Append rows."""

    def close(self) -> None:
        """Leave the file whole, under its own name."""

    def discard(self) -> None:
        """Give up after a failure, keeping what a live run has stored."""


@dataclass
class _Series:
    """The files that take the rows of one set of columns."""

    path: Path
    waiting: list[Table] = field(default_factory=list)
    writer: Writer | None = None
    open_path: Path | None = None
    period: int | None = None
    number: int | None = None


class TableFile(Sink):
    """Write one result table to a file. A subclass gives the format."""

    path: str = setting(description="the file to write")
    table: str = setting("indices", "the table to write: indices, components, events or another")
    rotate_s: float | None = setting(
        None, "start a new file after this much signal", unit="s", minimum=1, maximum=1e9
    )
    live: bool | None = setting(
        None,
        "store rows as they come, instead of replacing the file once the run has succeeded; "
        "by default, whenever the source is live or the file rotates",
    )

    store_every_s: ClassVar[float]

    def open_writer(self, path: Path, *, live: bool) -> Writer:
        """Begin a file."""
        raise NotImplementedError

    def prepare(self) -> None:
        if self.rotate_s and self.path == STANDARD_OUTPUT:
            raise PqiflowError("standard output cannot rotate. Name a file.")
        if self.rotate_s and self.live is False:
            raise PqiflowError("rotating files are stored as they come, so live cannot be false.")
        self._series: dict[tuple[object, ...], _Series] = {}
        self._other_tables: set[str] = set()
        self._supply: Supply | None = None
        self._waiting_cells = self._waiting_frames = 0
        self._stored_at = -np.inf
        self._opened = False
        self._claim: Claim | None = None
        self._lock = threading.Lock()  # between the graph's thread and the timer's
        self._timer: threading.Timer | None = None
        self._failure: Exception | None = None  # of the timer's thread
        if self.is_own(path := Path(self.path).expanduser()):
            check_unclaimed(path)  # a killed run left it, unless that run still goes on
        elif self.path != STANDARD_OUTPUT:
            check_writable(path)

    def open(self) -> None:
        """Get ready for the first rows. A live run now refuses to share its file with another."""
        if self._opened:
            return
        if self.live is None:
            self.live = bool(self.rotate_s) or not can_be_repeated(self)
        path = Path(self.path).expanduser()
        if self.live and self.path != STANDARD_OUTPUT and not is_device(path):
            with explaining_failure(path):
                self._claim = Claim(path)
        if self.live:
            _load_arrow()
        self._opened = True

    def is_own(self, folder: Path) -> bool:
        """Return whether `folder` is what an earlier run of this sink left."""
        return False

    def process(self, frame: Table) -> None:
        self.open()
        with self._lock:
            if self._failure:
                raise self._failure
            self._supply = frame.supply
            if frame.name != self.table:
                self._other_tables.add(frame.name)
                return
            self._series_for(frame).waiting.append(frame)
            self._waiting_cells += frame.rows * len(frame.columns)
            self._waiting_frames += 1
            wait_s = self._stored_at + self.store_every_s - time.monotonic()
            full = self._waiting_cells >= _BATCH_CELLS or self._waiting_frames >= _BATCH_FRAMES
            if full or (self.live and (wait_s <= 0 or self.table == "events")):
                self._store()
            elif self.live and self._timer is None:
                # The source may fall silent, so these rows cannot wait for the next ones.
                self._timer = threading.Timer(wait_s, self._store_on_time)
                self._timer.start()

    def finish(self) -> None:
        if not self._series:
            self._note_missing_table()
        with self._lock:
            if self._failure:
                raise self._failure
            self._store_and_close()
        self._release()

    def abort(self) -> None:
        with self._lock:
            if self.live and not self._failure:
                with contextlib.suppress(Exception):
                    self._store_and_close()
            for series in self._series.values():
                self._discard(series)
        self._release()

    def _store_on_time(self) -> None:
        with self._lock:
            if self._timer is threading.current_thread():
                try:
                    self._store()
                except Exception as failure:
                    self._failure = failure

    def _store_and_close(self) -> None:
        self._store()
        for series in self._series.values():
            self._close(series)

    def _release(self) -> None:
        if self._claim:
            self._claim.release()

    def _note_missing_table(self) -> None:
        """Leave a table with no rows, so that an earlier file is not taken for this run's."""
        if self._supply is None:
            _warn(f"{self.path} is not written, because no results came.")
            return
        if self.table not in _ALWAYS:
            _warn(
                f"{self.path} is empty: the graph has no table {self.table!r}, or the run was too "
                f"short for a row of it. It gave: {', '.join(sorted(self._other_tables))}."
            )
        names = _ALWAYS.get(self.table, ("time",))
        columns = {n: np.empty(0, object if n in ("kind", "channel") else float) for n in names}
        self.process(Table(self._supply, self.table, columns))

    def _series_for(self, frame: Table) -> _Series:
        supply, start = frame.supply, frame.supply.start_time
        layout = (*frame.columns, bool(supply.name), start is None, start and start.utcoffset())
        if layout not in self._series:
            path = Path(self.path).expanduser()
            if self._series:
                problem = f"Not all rows of {self.table!r} have the same columns"
                if self.path == STANDARD_OUTPUT:
                    raise PqiflowError(f"{problem}, so they cannot be printed. Name a file.")
                path = path.with_stem(f"{path.stem}.part-{len(self._series) + 1}")
                _warn(f"{problem}: those like {supply.name or 'the later ones'} go to {path}.")
            self._series[layout] = _Series(path)
        return self._series[layout]

    def _store(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer, self._waiting_cells, self._waiting_frames = None, 0, 0
        for series in self._series.values():
            frames, series.waiting = series.waiting, []
            runs = [[*run] for _, run in groupby(frames, lambda frame: frame.supply)]
            tables = [joined(run) if len(run) > 1 else run[0] for run in runs]
            if self.table == "events":
                tables = [selected(t, np.argsort(t["start"], kind="stable")) for t in tables]
            if self.rotate_s:
                for table in tables:
                    self._write_rotating(series, table, self.rotate_s)
            elif tables:
                self._write(series, tables)
        self._stored_at = time.monotonic()

    def _write_rotating(self, series: _Series, table: Table, rotate_s: float) -> None:
        time_s, start = instants_s(table), table.supply.start_time
        if time_s is None:
            raise PqiflowError(f"the table {self.table!r} has no time column to rotate by.")
        since_midnight_s = (start.replace(tzinfo=None) - _MIDNIGHT).total_seconds() if start else 0
        whole, offset_s = divmod(since_midnight_s, rotate_s)
        periods = (whole + np.floor((offset_s + time_s + 5e-7) / rotate_s)).astype(np.int64)
        if series.period is not None:
            periods = periods.clip(series.period)  # a late row goes into the file that is open
        for period in np.unique(periods).tolist():
            if period != series.period:
                self._close(series)
                series.period = period
                series.open_path = self._next_path(series, period * rotate_s if start else None)
            self._write(series, [selected(table, periods == period)])

    def _next_path(self, series: _Series, since_midnight_s: float | None) -> Path:
        """Name a file by its period's clock time, or else by the number after the last one's."""
        path = series.path
        if since_midnight_s is not None:
            begins = _MIDNIGHT + timedelta(seconds=since_midnight_s)
            return path.with_stem(f"{path.stem}-{begins:%Y%m%dT%H%M%S}")
        if series.number is None:
            earlier = path.parent.glob(f"{glob.escape(path.stem)}-*{path.suffix}")
            found = (re.fullmatch(r"-(\d{5,})", p.stem[len(path.stem) :]) for p in earlier)
            series.number = max((int(match[1]) for match in found if match), default=0)
        series.number += 1
        return path.with_stem(f"{path.stem}-{series.number:05}")

    def _write(self, series: _Series, tables: list[Table]) -> None:
        path = series.open_path = series.open_path or series.path
        try:
            with explaining_failure(path):
                if series.writer is None:
                    if self.path != STANDARD_OUTPUT and (self.live or self.is_own(path)):
                        set_aside(path)
                    series.writer = self.open_writer(path, live=bool(self.live))
                series.writer.write(tables)
        except BaseException:
            self._discard(series)
            raise

    def _close(self, series: _Series) -> None:
        if series.writer is not None:
            try:
                with explaining_failure(series.open_path or series.path):
                    series.writer.close()
            except BaseException:
                self._discard(series)
                raise
            series.writer = None

    def _discard(self, series: _Series) -> None:
        writer, series.writer, series.waiting = series.writer, None, []
        if writer is not None:
            with contextlib.suppress(Exception):
                writer.discard()


def _load_arrow() -> None:
    """Do now the imports that Arrow makes on first use, which would delay the first rows."""
    import pyarrow as pa

    pa.array(np.zeros(1))


def _warn(text: str) -> None:
    warnings.warn(text, PqiflowWarning, stacklevel=3)
