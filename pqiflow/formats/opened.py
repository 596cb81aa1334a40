"""A recording that stays in its file, and is read a piece at a time."""

from collections.abc import Iterator
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pqiflow.channels import choose_channels, clipping_warnings, field_warnings
from pqiflow.dsp.nominal import holds_mains, probe_spans, search_nominal_frequency
from pqiflow.errors import PqiflowError
from pqiflow.formats.contents import BLOCK_ROWS, Contents
from pqiflow.formats.detection import reading
from pqiflow.formats.time_axis.timing import find_grid
from pqiflow.frames import HIGHEST_F0_HZ, LOWEST_F0_HZ, Floats, check_nominal_frequency
from pqiflow.recording import (
    BaseRecording,
    Recording,
    StatusChanges,
    check_rate,
    check_start_time,
    no_mains_error,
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
        f0 = None if f0 is None else check_nominal_frequency(f0)
        expected_f0 = f0 or _unusual_frequency(contents)
        self._grid, notes = find_grid(contents, fs, expected_f0)
        fs, self.length = self._grid.fs, self._grid.length
        if self.length < 2:
            raise PqiflowError("It holds fewer than two samples.")
        self.channel_map = choose_channels(
            contents.channels,
            wiring=wiring or (None if choices.get("u") else contents.wiring),
            preview=self._preview(expected_f0),
            fs=fs,
            f0=expected_f0,
            **choices,
        )
        contents.check(self.channel_map.columns)
        self._refuse_empty_channels()

        f0 = f0 or self._nominal_frequency(notes)
        check_rate(fs, f0)
        if start_time is None and contents.start_time_doubt:
            notes.append(contents.start_time_doubt)
        start_time = check_start_time(start_time) or contents.start_time
        self.supply = self.channel_map.supply(fs=fs, f0=f0, start_time=start_time)
        stored_per_cycle = self._grid.stored_hz / f0
        self.warnings = (
            *contents.warnings,
            *notes,
            *self.channel_map.warnings,
            *field_warnings(self.supply, self._probes(f0)),
            *clipping_warnings(self.channel_map.names, self._inspected_blocks(), stored_per_cycle),
        )

    def load(self) -> Recording:
        """Return the whole record in memory."""
        with reading(self.path):
            data = np.empty((len(self.supply.channels), self.length))
        for block in self.blocks():
            data[:, block.start : block.stop] = block.data
        return Recording._from_data(self.supply, data, self.warnings, self._status_changes())

    def _read(self, start: int, stop: int) -> Floats:
        with reading(self.path):
            return self._convert(start, stop)

    def _convert(self, start: int, stop: int) -> Floats:
        stored = partial(self._contents.read, self.channel_map.columns)
        with np.errstate(all="ignore"):
            chosen = self._grid.read(stored, self.channel_map.delays_s, start, stop)
        return self.channel_map.convert(chosen)

    def _status_changes(self) -> StatusChanges:
        with reading(self.path):
            changes = self._contents.read_status()
        return {name: (self._grid.times_of(rows), on) for name, (rows, on) in changes.items()}

    def _preview(self, f0: float | None) -> Floats:
        """Return pieces of every channel from all over the file, joined end to end."""
        count = len(self._contents.channels)
        stored = partial(self._contents.read, range(count))
        spans = probe_spans(self.length, self._grid.fs, f0)
        room = _PREVIEW_VALUES // count
        size = min(spans[0][1], room)
        starts = [start for start, _ in spans[:: -(-len(spans) * size // room)]]
        with np.errstate(all="ignore"):
            return np.hstack([self._grid.read(stored, [0] * count, a, a + size) for a in starts])

    def _probes(self, f0: float | None) -> list[Floats]:
        return [self._convert(*span) for span in probe_spans(self.length, self._grid.fs, f0)]

    def _nominal_frequency(self, notes: list[str]) -> float:
        """Return the frequency that the signal shows, or else the one that the file states."""
        fs, stated, voltages = self._grid.fs, self._contents.f0, self.channel_map.voltages
        found = search_nominal_frequency(self._convert, self.length, fs, voltages)
        if found is not None:
            if stated in (50, 60) and stated != found:
                notes.append(f"The header says {stated:g} Hz; the signal's {found:g} Hz is used.")
            return found
        unusual = _unusual_frequency(self._contents)
        if unusual and holds_mains(self._probes(unusual), fs, unusual):
            return unusual
        if stated not in (50, 60):
            raise no_mains_error([probe[: voltages or None] for probe in self._probes(None)], fs)
        notes.append(f"No mains signal near the header's {stated:g} Hz was found.")
        return float(stated)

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


def _unusual_frequency(contents: Contents) -> float | None:
    """Return the nominal frequency that a file states, if it is not that of a public grid."""
    f0 = contents.f0
    return float(f0) if f0 and LOWEST_F0_HZ <= f0 <= HIGHEST_F0_HZ and not 45 < f0 < 65 else None
