"""The `steps` node."""

from collections.abc import Iterator
from typing import ClassVar

from pqiflow.frames import Table, event_table
from pqiflow.node import Node
from pqiflow.nodes._frames import Decomposition


class Steps(Node, name="steps"):
    """Report where `ipdft` cut its windows, as `step` and `transient` events.

    A step's value is the RMS of the waveform's change, and a transient's is its peak, in V or A.
    """

    takes = (Decomposition,)
    gives = (Table,)
    memory_s: ClassVar[float] = 0.0

    def process(self, frame: Decomposition) -> Iterator[Table]:
        fs, channels = frame.supply.fs, frame.supply.channels
        if frame.disturbances:
            events = [
                (found.first / fs, found.last / fs, found.kind, channels[found.channel], found.size)
                for found in frame.disturbances
            ]
            yield event_table(frame.supply, events)
