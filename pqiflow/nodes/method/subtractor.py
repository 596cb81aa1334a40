"""The `subtractor` node."""

from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar

from pqiflow.node import Node
from pqiflow.nodes._frames import Decomposition


class Subtractor(Node, name="subtractor"):
    """Subtract the separated interharmonics from the remainder, so that no harmonic gets them."""

    takes = gives = (Decomposition,)
    memory_s: ClassVar[float] = 0.0

    def process(self, frame: Decomposition) -> Iterator[Decomposition]:
        remainder = frame._remainder
        if remainder and frame._interharmonics:
            remainder = frame._interharmonics.subtract_from(remainder)
        frame._require_unshifted()
        yield replace(frame, _remainder=remainder, _stage="subtractor")
