"""The `steps` node."""

from collections.abc import Iterable, Iterator
from typing import ClassVar

from pqiflow.dsp.tones.steps import Disturbance
from pqiflow.frames import Supply, Table, event_table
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
        if frame._events:
            yield step_table(frame.supply, frame._events)


def step_table(supply: Supply, found: Iterable[Disturbance]) -> Table:
    """Return the `events` table of these disturbances."""
    fs, channels = supply.fs, supply.channels
    return event_table(
        supply, [(x.first / fs, x.last / fs, x.kind, channels[x.channel], x.size) for x in found]
    )
