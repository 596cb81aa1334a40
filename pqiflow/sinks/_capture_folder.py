"""The folder of captured records: their names, their files and the space that they take."""

import contextlib
import os
import re
import time
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from pqiflow.errors import PqiflowError
from pqiflow.formats.comtrade.writer import write_comtrade
from pqiflow.formats.safe_files import check_writable, explaining_failure, set_aside
from pqiflow.frames import Samples
from pqiflow.recording import Recording
from pqiflow.sinks._capture_plan import Record

_SUFFIXES = (".cfg", ".dat", ".hdr")
_OWN_NAME = re.compile(r".*\d{6}\.\d{3}s?-.+\.(cfg|dat|hdr)")
_CFG_BYTES = 1000  # more than a .cfg file takes
_RECOUNT_S = 10.0  # the user may move records away during the run
_UNKNOWN_START = datetime(1970, 1, 1)
_LARGEST_VALUE = 1e38  # that float32 can hold


class CaptureFolder:
    """Write records until those in the folder, of any run, take `limit_mb`. Delete none."""

    def __init__(self, path: Path, *, prefix: str, limit_mb: float, live: bool) -> None:
        self.path, self._prefix, self._limit_mb, self._live = path, prefix, limit_mb, live
        self._used_bytes, self._counted_at = 0, -np.inf
        if path.exists() and not path.is_dir():
            raise PqiflowError(f"Cannot capture into {path}: it is a file. Name a folder.")
        with explaining_failure(path):
            path.mkdir(parents=True, exist_ok=True)
        check_writable(path / "record.cfg")

    def write(self, record: Record, samples: Samples) -> bool:
        """Write a record, and return whether there was room for it."""
        supply, marks = samples.supply, record.own_marks
        trigger = marks[0].sample if marks else record.first
        path = self.path / f"{self._stem(record, samples, trigger / supply.fs)}.cfg"
        header = _header(record, samples)
        size = (8 + 4 * len(samples.data)) * samples.data.shape[1] + len(header) + _CFG_BYTES
        start_time = (supply.start_time or _UNKNOWN_START) + timedelta(
            seconds=samples.start / supply.fs
        )
        data = samples.data.clip(-_LARGEST_VALUE, _LARGEST_VALUE)
        recording = Recording._from_data(replace(supply, start_time=start_time), data)
        with explaining_failure(path):
            replaced = 0 if self._live else _size_of(path)
            if self._used() + size - replaced > 1e6 * self._limit_mb:
                return False
            if self._live:
                set_aside(path)
            trigger_s = (trigger - samples.start) / supply.fs
            write_comtrade(recording, path, device="capture", trigger_s=trigger_s)
            path.with_suffix(".hdr").write_bytes(header)
            self._used_bytes += _size_of(path) - replaced
        return True

    def _stem(self, record: Record, samples: Samples, trigger_s: float) -> str:
        if start_time := samples.supply.start_time:
            when = f"{start_time + timedelta(seconds=trigger_s):%Y%m%dT%H%M%S.%f}"[:-3]
        else:
            when = f"{trigger_s:010.3f}s"
        kinds = dict.fromkeys(
            _as_name(mark.kind)[:20] + "-end" * mark.is_end for mark in record.own_marks
        )
        parts = _as_name(self._prefix), when, "+".join([*kinds][:3]) or "continued"
        return "-".join(filter(None, parts))

    def _used(self) -> int:
        if time.monotonic() > self._counted_at + _RECOUNT_S:
            self._used_bytes, self._counted_at = 0, time.monotonic()
            for entry in os.scandir(self.path):
                with contextlib.suppress(FileNotFoundError):
                    if _OWN_NAME.fullmatch(entry.name):
                        self._used_bytes += entry.stat().st_size
        return self._used_bytes


def _as_name(text: str) -> str:
    return re.sub(r"[^\w.-]", "_", text)


def _size_of(path: Path) -> int:
    return sum(file.stat().st_size for s in _SUFFIXES if (file := path.with_suffix(s)).is_file())


def _header(record: Record, samples: Samples) -> bytes:
    """Return the free text that COMTRADE keeps beside a record."""
    supply = samples.supply
    lines = [
        f"Made by pqiflow. The first sample is at {samples.start / supply.fs:.6f} s of the run.",
        f"The wiring is {supply.wiring}. The events are:",
        *dict.fromkeys(mark.text for mark in record.marks),
    ]
    return "".join(f"{line}\r\n" for line in lines).encode(errors="replace")
