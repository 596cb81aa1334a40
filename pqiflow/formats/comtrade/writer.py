"""Write a recording as COMTRADE (IEEE C37.111): a .cfg and .dat pair, or one .cff file."""

import io
import math
import shutil
import tempfile
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import IO

import numpy as np

from pqiflow.errors import PqiflowError
from pqiflow.formats.safe_files import replacing, replacing_together
from pqiflow.frames import Floats
from pqiflow.recording import BaseRecording


@dataclass(frozen=True)
class _Encoding:
    """How a data file holds a sample."""

    revision: int  # the oldest that has it, for the sake of old viewers
    dtype: str
    largest: int = 0  # 0: values are stored as they are
    missing: float = math.nan


ENCODINGS = {
    "ascii": _Encoding(1999, "<i4", 99_998, 99_999),
    "binary": _Encoding(1999, "<i2", 2**15 - 1, -(2**15)),
    "binary32": _Encoding(2013, "<i4", 2**31 - 1, -(2**31)),
    "float32": _Encoding(2013, "<f4"),
}

_LARGEST_COUNT = 2**32 - 2  # the next marks a missing stamp
_UNKNOWN_START = datetime(1970, 1, 1)
# Readers take samples that rest on the limits of a channel's range for clipping.
_HEADROOM = 1.05


def data_path(path: Path) -> Path:
    """Return the .dat file that belongs to a .cfg file."""
    return path.with_suffix(".DAT" if path.suffix.isupper() else ".dat")


def write_comtrade(
    recording: BaseRecording,
    path: Path,
    encoding: str = "float32",
    *,
    device: str = "simulator",
    trigger_s: float = 0.0,
) -> None:
    """Write primary values to `path`, which ends in .cfg or .cff.

    `device` is one word for what made the samples. `trigger_s` counts from the first sample.
    """
    if recording.length > _LARGEST_COUNT:
        raise PqiflowError("COMTRADE cannot count this many samples. Write a shorter recording.")
    writer = _Writer(recording, encoding, single_file=path.suffix.lower() == ".cff")
    if not writer.single_file:
        with replacing_together(path, data_path(path)) as (cfg, dat), dat.open("wb") as data:
            cfg.write_bytes(writer.configuration(device, trigger_s))
            writer.write_data(data)
        return
    # The data's size comes before the data.
    with replacing(path) as cff, tempfile.TemporaryFile(dir=path.parent) as spooled:
        writer.write_data(spooled)
        size = "" if encoding == "ascii" else f": {spooled.tell()}"
        spooled.seek(0)
        with cff.open("wb") as file:
            file.write(_section("CFG") + writer.configuration(device, trigger_s))
            file.write(_section("INF") + _section("HDR"))
            file.write(_section(f"DAT {encoding.upper()}{size}"))
            shutil.copyfileobj(spooled, file)


def _section(name: str) -> bytes:
    return f"--- file type: {name} ---\r\n".encode()


class _Writer:
    def __init__(self, recording: BaseRecording, encoding: str, *, single_file: bool) -> None:
        self.single_file = single_file
        self._recording, self._name, self._encoding = recording, encoding, ENCODINGS[encoding]
        self._ranges = _HEADROOM * _peaks(recording)
        largest = self._encoding.largest
        self._steps = self._ranges / largest if largest else np.ones_like(self._ranges)
        self._stamp_us = max(1, math.ceil(recording.duration * 1e6 / _LARGEST_COUNT))

    def configuration(self, device: str, trigger_s: float) -> bytes:
        supply = self._recording.supply
        revision = 2013 if self.single_file else self._encoding.revision
        count = len(supply.channels)
        lines = [f"pqiflow,{device},{revision}", f"{count},{count}A,0D"]
        for number, channel in enumerate(supply.channels):
            phase, unit = channel[1:].upper(), "V" if channel[0] == "u" else "A"
            step = self._steps[number]
            limit = self._encoding.largest or f"{self._ranges[number]:.7g}"
            lines.append(
                f"{number + 1},{channel.upper()},{phase},,{unit},{step:.17g},0,0,"
                f"-{limit},{limit},1,1,P"
            )
        start = supply.start_time or _UNKNOWN_START
        lines += [f"{supply.f0:g}", "1", f"{supply.fs:.17g},{self._recording.length}"]
        lines += [f"{start + timedelta(seconds=s):%d/%m/%Y,%H:%M:%S.%f}" for s in (0, trigger_s)]
        lines += [self._name.upper(), str(self._stamp_us)]
        if revision == 2013:
            zone = f"{start:%z}"
            code = f"{zone[:3]}h{zone[3:5]}" if zone else "0"
            # A clock of quality F is not to be relied on.
            lines += [f"{code},{code}", "0,0" if supply.start_time else "F,0"]
        return "".join(line + "\r\n" for line in lines).encode()

    def write_data(self, file: IO[bytes]) -> None:
        encoding = self._encoding
        samples = "values", encoding.dtype, self._steps.shape
        layout = np.dtype([("number", "<u4"), ("stamp", "<u4"), samples])
        # Since 2013, a missing value in text is an empty field.
        missing = math.nan if self._name == "ascii" and self.single_file else encoding.missing
        for block in self._recording.blocks():
            values = block.data.T / self._steps
            if encoding.largest:
                values = np.where(np.isnan(values), missing, values.round())
            numbers = np.arange(block.start, block.stop) + 1
            stamps = np.round(block.time * 1e6 / self._stamp_us)
            if self._name == "ascii":
                file.write(_as_text(np.column_stack([numbers, stamps, values])))
            else:
                records = np.empty(len(numbers), layout)
                records["number"], records["stamp"], records["values"] = numbers, stamps, values
                file.write(records.tobytes())


def _as_text(rows: Floats) -> bytes:
    text = io.BytesIO()
    np.savetxt(text, rows + 0.0, fmt="%.0f", delimiter=",", newline="\r\n")  # -0.0 + 0.0 is 0
    return text.getvalue().replace(b"nan", b"")


def _peaks(recording: BaseRecording) -> Floats:
    """Return each channel's largest magnitude, or 1 for one that is silent."""
    peaks = np.zeros(len(recording.supply.channels))
    for block in recording.blocks():
        peaks = np.fmax(peaks, np.fmax.reduce(abs(block.data), axis=1))
    return np.where(peaks > 0, peaks, 1.0)
