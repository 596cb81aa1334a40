"""The `stft` node."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np
from scipy.fft import rfft

from pqiflow.dsp.tones.ipdft import strongest_frequency
from pqiflow.dsp.tones.model import F1_RANGE
from pqiflow.dsp.unit_phasors import unit_phasors
from pqiflow.node import Node
from pqiflow.nodes._frames.phasors import Components, Phasors, unmeasured
from pqiflow.nodes._frames.window import Window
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
        supply, (time, _) = frame.supply, frame._row_times(self.rows_per_cycle)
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
        listed = np.arange(min(len(hz), (2 * self.harmonics + 1) * cycles // 2 + 1))
        order = listed[np.argsort(listed % cycles > 0, kind="stable")]  # the harmonics first
        low_hz, high_hz = (supply.f0 * limit for limit in F1_RANGE)
        f1 = strongest_frequency(data[: supply.phases], supply.fs, low_hz, high_hz)
        turns = (time - frame.start / supply.fs)[:, None] * hz[order]
        none = np.zeros(len(order))
        components = Components(
            0.0, order / cycles, hz[order], none, none, order * (order % cycles > 0)
        )
        yield Phasors(
            supply,
            time,
            lines[:, order] * unit_phasors(turns)[:, None],
            np.full(len(time), f1 or np.nan),
            np.zeros(len(time), dtype=np.int8),
            _window=frame,
            _components=components,
            _rest=np.linalg.norm(lines[:, len(listed) :], axis=1),
            _misfit=np.zeros(len(data)),
        )
