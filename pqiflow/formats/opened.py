"""A recording that stays in its file, and is read a piece at a time."""

from collections.abc import Iterator
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pqiflow.channels import choose_channels, clipping_warnings, field_warnings
from pqiflow.dsp.nominal import probe_spans, search_nominal_frequency, strongest_frequency
from pqiflow.errors import PqiflowError
from pqiflow.formats.contents import BLOCK_ROWS, Contents
from pqiflow.formats.detection import reading
from pqiflow.formats.time_axis.timing import find_grid
from pqiflow.frames import Floats
from pqiflow.recording import (
    NO_MAINS,
    BaseRecording,
    Recording,
    check_nominal_frequency,
    check_rate,
    check_start_time,
)

_PREVIEW_VALUES = 4_000_000
_INSPECTED_BLOCKS = 16
_FIRST_LOOK = 4096  # rows


class FileRecording(BaseRecording):
    """The chosen channels of a file. It can be pickled, and holds no file open."""

    def __init__(
        self,
        path: Path,
        contents: Contents,
        *,
        fs: float | None = None,
        f0: float | None = None,
        wiring: str | None = None,
        start_time: datetime | str | None = None,
        **choices: Any,
    ) -> None:
        self.path, self.files, self._contents = path, contents.files, contents
        self._grid, notes = find_grid(contents, fs)
        fs, self.length = check_rate(self._grid.fs), self._grid.length
        if self.length < 2:
            raise PqiflowError("It holds fewer than two samples.")
        self.channel_map = choose_channels(
            contents.channels,
            wiring=wiring or (None if choices.get("u") else contents.wiring),
            preview=preview(contents, fs),
            fs=fs,
            **choices,
        )
        contents.check(self.channel_map.columns)
        self._refuse_empty_channels()

        probes = [self._convert(*span) for span in probe_spans(self.length, fs)]
        f0 = self._nominal_frequency(f0, probes, notes)
        if start_time is None and contents.start_time_doubt:
            notes.append(contents.start_time_doubt)
        start_time = check_start_time(start_time) or contents.start_time
        self.supply = self.channel_map.supply(fs=fs, f0=f0, start_time=start_time)
        stored_per_cycle = self._grid.stored_hz / f0
        self.warnings = (
            *contents.warnings,
            *notes,
            *self.channel_map.warnings,
            *field_warnings(self.supply, probes),
            *clipping_warnings(self.channel_map.names, self._inspected_blocks(), stored_per_cycle),
        )

    def load(self) -> Recording:
        """Return the whole record in memory."""
        with reading(self.path):
            data = np.empty((len(self.supply.channels), self.length))
        for block in self.blocks():
            data[:, block.start : block.stop] = block.data
        return Recording._from_data(self.supply, data, self.warnings)

    def _read(self, start: int, stop: int) -> Floats:
        with reading(self.path):
            return self._convert(start, stop)

    def _convert(self, start: int, stop: int) -> Floats:
        stored = partial(self._contents.read, self.channel_map.columns)
        with np.errstate(all="ignore"):
            chosen = self._grid.read(stored, self.channel_map.delays_s, start, stop)
        return self.channel_map.convert(chosen)

    def _nominal_frequency(self, given: Any, probes: list[Floats], notes: list[str]) -> float:
        if given is not None:
            return check_nominal_frequency(given)
        stated = self._contents.f0 if self._contents.f0 in (50, 60) else None
        found = search_nominal_frequency(self._convert, self.length, self._grid.fs)
        if found is None:
            peak_hz = strongest_frequency(probes, self._grid.fs)
            seen = f"mostly at {peak_hz:.3g} Hz." if peak_hz else "constant."
            seen = f"The first voltage is {seen}"
            if stated is None:
                raise PqiflowError(f"{NO_MAINS} {seen}")
            notes.append(f"No mains signal near the header's {stated:g} Hz was found. {seen}")
        elif stated not in (None, found):
            notes.append(f"The header says {stated:g} Hz; the signal's {found:g} Hz is used.")
        return float(found or stated or 0)

    def _inspected_blocks(self) -> Iterator[Floats]:
        """Yield the chosen channels as stored: all of a short file, and blocks of a long one."""
        count = self._contents.store.count
        starts = range(0, count, BLOCK_ROWS)
        for start in starts[:: -(-len(starts) // _INSPECTED_BLOCKS)]:
            yield self._contents.read(
                self.channel_map.columns, start, min(start + BLOCK_ROWS, count)
            )

    def _refuse_empty_channels(self) -> None:
        empty = np.ones(len(self.channel_map.columns), dtype=bool)
        count = self._contents.store.count
        for start in range(0, count, _FIRST_LOOK):
            block = self._contents.read(
                self.channel_map.columns, start, min(start + _FIRST_LOOK, count)
            )
            empty &= np.isnan(block).all(axis=1)
            if not empty.any():
                return
        raise PqiflowError(
            f"The channel {self.channel_map.names[empty.argmax()]!r} holds no values. "
            "Choose others with --u and --i, or the voltages alone with --i none."
        )


def preview(contents: Contents, fs: float) -> Floats:
    """Return pieces of every channel from all over the file, joined end to end."""
    everything = range(len(contents.channels))
    spans = probe_spans(contents.store.count, fs)
    room = _PREVIEW_VALUES // len(everything)
    size = min(spans[0][1], room)
    spans = spans[:: -(-len(spans) * size // room)]
    return np.hstack([contents.read(everything, start, start + size) for start, _ in spans])
