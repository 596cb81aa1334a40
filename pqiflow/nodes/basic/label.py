"""The `label` node."""

from collections.abc import Iterator
from dataclasses import replace

from pqiflow.frames import Samples, Supply
from pqiflow.node import Node
from pqiflow.settings import setting


class Label(Node, name="label"):
    """Name a supply, so that the results of several feeders or graphs can be told apart."""

    memory_s = 0.0

    text: str = setting("", "the supply's name; by default that of this node")

    def prepare(self) -> None:
        self._named: dict[Supply, Supply] = {}

    def process(self, frame: Samples) -> Iterator[Samples]:
        if frame.supply not in self._named:
            self._named = {frame.supply: replace(frame.supply, name=self.text or self.name)}
        yield replace(frame, supply=self._named[frame.supply])
