"""The `ssm` node."""

from collections.abc import Iterator
from typing import ClassVar

from pqiflow.dsp.wavelets.bands import shift_to_band_edge
from pqiflow.node import Node
from pqiflow.nodes._frames import Decomposition
from pqiflow.settings import setting


class Ssm(Node, name="ssm"):
    """Shift the remainder, once for each interharmonic, by single-sideband modulation.

    `forth` puts a sharp band edge midway between the tone and its nearest harmonic, and `back`
    undoes that. The signal stays complex, so a shift only moves its frequency axis.
    """

    takes = gives = (Decomposition,)
    memory_s: ClassVar[float] = 0.0

    direction: str = setting("forth", "which way to shift", choices=("forth", "back"))

    def process(self, frame: Decomposition) -> Iterator[Decomposition]:
        if frame.tones is None or not frame.tracks:
            yield frame
        elif self.direction == "back":
            yield frame.but(shifts_hz=())
        else:
            tones_hz = frame.tones.tuning.interharmonics_hz.tolist()
            shifts_hz = tuple(shift_to_band_edge(hz, frame.f1) for hz in tones_hz)
            yield frame.but(shifts_hz=shifts_hz)
