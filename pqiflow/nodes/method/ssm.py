"""The `ssm` node."""

from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar

from pqiflow.dsp.wavelets.bands import shifts_to_band_edge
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
        shifts_hz = None
        if self.direction == "forth" and frame._fit and len(frame._fit.interharmonics):
            shifts_hz = shifts_to_band_edge(frame.interharmonics_hz, frame.f1)
        yield replace(frame, _shifts_hz=shifts_hz, _stage="ssm")
