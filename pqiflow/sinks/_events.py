"""The rows of the `events` table, as the summary and the screens show them."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from pqiflow.frames import EVENT_COLUMNS, Table
from pqiflow.indices.catalogue import EVENT_UNITS, describe
from pqiflow.indices.event_classes import ieee_1159_class

_GRAVITY = {
    "step": 1,
    "rvc": 1,
    "transient": 2,
    "alarm": 2,
    "swell": 3,
    "dip": 4,
    "interruption": 4,
}


class Event(NamedTuple):
    """One row of the `events` table."""

    start: float
    end: float
    kind: str
    channel: str
    value: float
    percent: float = math.nan  # of the nominal voltage
    ieee_class: str = ""  # of IEEE 1159, such as "momentary sag"

    @property
    def unit(self) -> str:
        """The unit of `value`."""
        if self.kind in ("step", "transient"):
            return {"u": "V", "i": "A"}.get(self.channel[:1], "")
        if self.kind == "alarm":
            return describe(self.channel).unit
        return EVENT_UNITS.get(self.kind, "")

    @property
    def gravity(self) -> tuple[int, float]:
        """A key by which the graver of two events is the greater."""
        lower_is_worse = self.kind in ("dip", "interruption")
        return _GRAVITY.get(self.kind, 0), -self.value if lower_is_worse else abs(self.value)


def events_in(table: Table) -> Iterator[Event]:
    """Yield the rows of an `events` table."""
    columns = (table[name].tolist() for name in EVENT_COLUMNS)
    for event in map(Event, *columns):
        duration_s = event.end - event.start
        yield event._replace(ieee_class=ieee_1159_class(event.kind, duration_s, table.supply.f0))
