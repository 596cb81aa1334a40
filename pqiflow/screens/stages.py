"""The latest frame on each wire that a scope is connected to."""

from dataclasses import dataclass

import numpy as np

from pqiflow.frames import Floats, Samples, Supply
from pqiflow.nodes._frames import Decomposition, Phasors, Window
from pqiflow.nodes._frames.window import Spectra, Waveforms, hann_spectra

STAGE_FRAMES = (Window, Decomposition, Phasors)
_SAMPLE_CYCLES = 10


@dataclass(frozen=True, eq=False)
class _LatestSamples:
    """The last cycles on a wire of plain samples, with the methods of a stage's frame."""

    supply: Supply
    time: Floats
    data: Floats

    def waveforms(self) -> Waveforms:
        return {"samples": self.data}

    def spectra(self) -> Spectra:
        return hann_spectra(self.waveforms(), self.supply.fs)


Staged = Samples | Window | Decomposition | Phasors
Shown = Window | Decomposition | Phasors | _LatestSamples


class Stages:
    """One frame for each wire, which one thread replaces and any may read."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.frames: dict[int, Shown] = {}  # by the wire's place in `names`

    def add(self, wire: int, frame: Staged) -> None:
        """Take the next frame of a wire. It must not be empty."""
        before = self.frames.get(wire)
        if isinstance(frame, Samples):
            time, data = frame.time, frame.data
            if isinstance(before, _LatestSamples):
                time, data = np.append(before.time, time), np.hstack([before.data, data])
            kept = slice(-round(_SAMPLE_CYCLES * frame.supply.fs / frame.supply.f0), None)
            self.frames[wire] = _LatestSamples(frame.supply, time[kept], data[:, kept])
        else:
            self.frames[wire] = frame
