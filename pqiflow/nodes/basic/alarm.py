"""The `alarm` node."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pqiflow.errors import PqiflowError, PqiflowWarning, nearest_choice
from pqiflow.frames import Floats, Supply, Table, event_table
from pqiflow.node import Node
from pqiflow.settings import setting

# An excess ends when its column has had no value for this long.
_LONGEST_SILENCE_S = 1.0
_ROUNDING_S = 1e-9


@dataclass
class _Excess:
    """A time in which the column is beyond one limit."""

    sign: int  # 1 above the upper limit, -1 below the lower
    limit: float
    start_s: float
    latest_s: float  # the latest row that had a value
    extreme: float
    held_s: float = 0.0
    silent_since_s: float | None = None
    is_raised: bool = False


class Alarm(Node, name="alarm"):
    """Raise an alarm when a column stays above or below a limit.

    The alarm is raised once the excess has lasted for hold_s. It then gives a row of the table
    `alarms`. It ends when the value is back inside the limit by the hysteresis, and then gives an
    `alarm` event with the extreme value. Rows with no value do not count towards hold_s, and more
    than a second of them ends the excess.
    """

    takes = (Table,)
    gives = (Table,)
    _only_watches = True

    column: str = setting(description="the column to watch, such as thd_u")
    above: float | None = setting(None, "the upper limit, in the column's unit")
    below: float | None = setting(None, "the lower limit, in the column's unit")
    hold_s: float = setting(0.0, "how long an excess must last", unit="s", minimum=0)
    hysteresis: float = setting(0.0, "how far inside the limit the alarm ends", minimum=0)
    table: str = setting("indices", "the table that has the column")

    def prepare(self) -> None:
        if self.above is None and self.below is None:
            raise PqiflowError("give a limit: above, below or both.")
        self._upper = math.inf if self.above is None else self.above
        self._lower = -math.inf if self.below is None else self.below
        if not self._upper - self._lower > self.hysteresis:
            raise PqiflowError("above must be greater than below, by more than the hysteresis.")
        self._excesses: dict[Supply, _Excess] = {}
        self._has_seen_rows = False

    def process(self, frame: Table) -> Iterator[Table]:
        if frame.name != self.table or not frame.rows:
            return
        self._has_seen_rows = True
        values, supply = self._values(frame), frame.supply
        if supply in self._excesses or ((values > self._upper) | (values < self._lower)).any():
            for time_s, value in zip(frame["time"].tolist(), values.tolist(), strict=True):
                if math.isnan(value):
                    yield from self._take_silence(supply, time_s)
                else:
                    yield from self._take_value(supply, time_s, value)

    def finish(self) -> Iterator[Table]:
        for supply, excess in list(self._excesses.items()):
            yield from self._end(supply, excess.latest_s)
        if not self._has_seen_rows:
            message = f"Node {self.name!r} got no row of the table {self.table!r} to check."
            warnings.warn(message, PqiflowWarning, stacklevel=1)

    def _running_events(self) -> list[tuple[float, str, str]]:
        excesses = self._excesses.values()
        return [(excess.start_s, "alarm", self.column) for excess in excesses if excess.is_raised]

    def _values(self, frame: Table) -> Floats:
        if "time" not in frame.columns or "channel" in frame.columns:
            raise PqiflowError(f"an alarm needs one row for each time, unlike {frame.name!r}.")
        numeric = [name for name, values in frame.columns.items() if values.dtype.kind in "fiub"]
        if self.column not in numeric:
            hint = nearest_choice(self.column, numeric)
            raise PqiflowError(f"the table {frame.name!r} has no column {self.column!r}. {hint}")
        return frame[self.column].astype(float)

    def _take_silence(self, supply: Supply, time_s: float) -> Iterator[Table]:
        if excess := self._excesses.get(supply):
            if excess.silent_since_s is None:
                excess.silent_since_s = time_s
            if time_s - excess.silent_since_s > _LONGEST_SILENCE_S:
                yield from self._end(supply, excess.silent_since_s)

    def _take_value(self, supply: Supply, time_s: float, value: float) -> Iterator[Table]:
        excess = self._excesses.get(supply)
        if excess and excess.sign * (value - excess.limit) <= -self.hysteresis:
            yield from self._end(supply, time_s)
        if supply not in self._excesses:
            if self._lower <= value <= self._upper:
                return
            sign, limit = (1, self._upper) if value > self._upper else (-1, self._lower)
            self._excesses[supply] = _Excess(sign, limit, time_s, time_s, value)
        excess = self._excesses[supply]
        if excess.silent_since_s is None:
            excess.held_s += time_s - excess.latest_s
        excess.latest_s, excess.silent_since_s = time_s, None
        excess.extreme = (max if excess.sign > 0 else min)(excess.extreme, value)
        if not excess.is_raised and excess.held_s >= self.hold_s - _ROUNDING_S:
            excess.is_raised = True
            numbers = {"start": excess.start_s, "raised": time_s, "limit": excess.limit}
            columns = {name: np.array([number]) for name, number in numbers.items()}
            columns |= {"channel": np.array([self.column], object), "value": np.array([value])}
            yield Table(supply, "alarms", columns)

    def _end(self, supply: Supply, end_s: float) -> Iterator[Table]:
        excess = self._excesses.pop(supply)
        if excess.is_raised:
            event = excess.start_s, end_s, "alarm", self.column, excess.extreme
            yield event_table(supply, [event])
