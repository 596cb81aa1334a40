"""The `subtractor` node."""

from collections.abc import Iterator
from typing import ClassVar

from pqiflow.node import Node
from pqiflow.nodes._frames import Decomposition


class Subtractor(Node, name="subtractor"):
    """Subtract the separated interharmonics from the remainder, so that no harmonic gets them."""

    takes = gives = (Decomposition,)
    memory_s: ClassVar[float] = 0.0

    def process(self, frame: Decomposition) -> Iterator[Decomposition]:
        if frame.remainder is None or frame.interharmonics is None:
            yield frame
            return
        frame.require_unshifted()
        yield frame.but(remainder=frame.interharmonics.subtract_from(frame.remainder))
