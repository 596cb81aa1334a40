"""The `stft` node."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np
from scipy.fft import rfft

from pqiflow.dsp.tones.ipdft import strongest_frequency
from pqiflow.dsp.tones.model import F1_RANGE
from pqiflow.dsp.tones.tracks import Track
from pqiflow.node import Node
from pqiflow.nodes._frames import Phasors, Window, unmeasured
from pqiflow.settings import setting


class Stft(Node, name="stft"):
    """Take one plain DFT of each window, and hold its lines for every row: the STFT baseline.

    Every line counts, so no energy is lost: those between the harmonics are the interharmonics.
    """

    takes = (Window,)
    gives = (Phasors,)
    memory_s: ClassVar[float] = 0.0

    harmonics: int = setting(50, "highest order in the indices", minimum=1, maximum=500)
    rows_per_cycle: float = setting(4.0, "rows a nominal cycle", minimum=0.01, maximum=32)

    def process(self, frame: Window) -> Iterator[Phasors]:
        supply, (time, _) = frame.supply, frame.row_times(self.rows_per_cycle)
        cycles = int((frame.data.shape[1] + 0.5) * supply.f0 / supply.fs)
        if not len(time):
            return
        if cycles < 2:
            yield unmeasured(frame, time, np.nan, 1)
            return
        data = frame.data[:, : round(cycles * supply.fs / supply.f0)]
        length = data.shape[1]
        lines = rfft(data)[:, : (length + 1) // 2] * (2**0.5 / length)
        lines[:, 0] /= 2**0.5
        hz = np.arange(lines.shape[1]) * supply.fs / length
        lines *= np.exp(2j * np.pi * hz * (frame.middle_s - frame.start / supply.fs))
        listed = np.arange(min(len(hz), (2 * self.harmonics + 1) * cycles // 2 + 1))
        between = listed[listed % cycles > 0]
        order = np.concatenate([[cycles, 0], listed[2 * cycles :: cycles], between])
        low_hz, high_hz = (supply.f0 * limit for limit in F1_RANGE)
        f1 = strongest_frequency(data[: supply.phases], supply.fs, low_hz, high_hz)
        yield Phasors(
            supply,
            frame,
            time,
            values=np.repeat(lines[None, :, order], len(time), axis=0),
            frequencies=hz[order],
            tracks=tuple(map(Track, between.tolist(), hz[between].tolist())),
            f1=np.full(len(time), f1 or np.nan),
            rest=np.linalg.norm(lines[:, len(listed) :], axis=1),
            quality=np.zeros(len(time), dtype=np.int8),
            misfit=np.zeros(len(data)),
            only_noise=np.zeros(len(data), dtype=bool),
        )
