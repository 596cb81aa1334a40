"""WAV and RF64 with integer or floating-point samples."""

import struct
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pqiflow.channels.names import FULL_SCALE, Channel
from pqiflow.errors import PqiflowError
from pqiflow.formats.contents import Contents, Store, cut_short, read_bytes
from pqiflow.formats.limits import check_channel_count
from pqiflow.formats.time_axis.timeline import Timeline
from pqiflow.frames import Floats

_INTEGERS, _FLOATS, _EXTENSIBLE = 1, 3, 0xFFFE
_WIDTHS = {_INTEGERS: (1, 2, 3, 4), _FLOATS: (4, 8)}  # bytes a sample
_TOO_LONG = 0xFFFFFFFF
_UNKNOWN_SIZES = (0, _TOO_LONG)  # left by a recorder that streamed, or was stopped short
_MOST_CHUNKS = 1000


class _Frames(Store):
    """Interleaved samples, as fractions of full scale."""

    def __init__(
        self, path: Path, offset: int, size: int, channels: int, kind: int, width: int
    ) -> None:
        self._path, self._offset, self._kind = path, offset, kind
        self._channels, self._width = channels, width
        self.count = size // (channels * width)

    def read(self, columns: Sequence[int], start: int, stop: int) -> Floats:
        frame, width = self._channels * self._width, self._width
        raw = read_bytes(self._path, self._offset + start * frame, (stop - start) * frame)
        if width == 3:  # as the upper three bytes of four
            wide = np.zeros((len(raw) // 3, 4), dtype=np.uint8)
            wide[:, 1:] = np.frombuffer(raw, np.uint8).reshape(-1, 3)
            raw, width = wide.tobytes(), 4
        code = "f" if self._kind == _FLOATS else "u" if width == 1 else "i"
        stored = np.frombuffer(raw, f"<{code}{width}").reshape(-1, self._channels)
        values = stored.T[list(columns)].astype(float)
        return values if code == "f" else values / 2 ** (8 * width - 1) - (code == "u")


def read_wav(path: Path, encoding: str | None = None) -> Contents:
    """Read a sound file, with one channel a track."""
    description, offset, declared = _find_chunks(path)
    kind, channels, rate_hz, _, frame, bits = struct.unpack_from("<HHIIHH", description)
    if kind == _EXTENSIBLE:
        kind = int.from_bytes(description[24:26], "little")
    check_channel_count(channels)
    width = frame // channels
    if width not in _WIDTHS.get(kind, ()) or frame % channels:
        raise PqiflowError("Its samples are compressed or damaged. Save it as plain PCM or float.")
    present = path.stat().st_size - offset
    size = present if declared in _UNKNOWN_SIZES else min(declared, present)
    store = _Frames(path, offset, size, channels, kind, width)
    is_cut = declared not in _UNKNOWN_SIZES and declared // frame > store.count
    return Contents(
        format=f"WAV, {bits}-bit {'float' if kind == _FLOATS else 'integer'}",
        channels=[Channel(f"channel {number}", FULL_SCALE) for number in range(1, channels + 1)],
        store=store,
        timeline=Timeline.at_rate(store.count, rate_hz),
        warnings=[cut_short(store.count, declared // frame)] if is_cut else [],
    )


def _find_chunks(path: Path) -> tuple[bytes, int, int]:
    """Return the format chunk, and the offset and declared size of the samples."""
    description, long_size = b"", None
    with path.open("rb") as file:
        if file.read(12)[8:] != b"WAVE":
            raise PqiflowError("It is not a WAV file: it lacks the mark WAVE at its start.")
        for _ in range(_MOST_CHUNKS):
            if len(header := file.read(8)) < 8:
                break
            name, size = struct.unpack("<4sI", header)
            start = file.tell()
            if name == b"fmt ":
                description = file.read(min(size, 40))
            elif name == b"ds64":  # RF64 keeps the sizes here, as they may pass 4 GiB
                long_size = int.from_bytes(file.read(16)[8:], "little")
            elif name == b"data" and len(description) >= 16:
                return description, start, long_size if long_size and size == _TOO_LONG else size
            file.seek(start + size + size % 2)
    raise PqiflowError("It is cut short or damaged: it has no format and data chunks.")
