"""The `iec_frequency` node."""

import math
from collections.abc import Iterator

import numpy as np

from pqiflow.dsp.cycle_phasors import cell_length
from pqiflow.dsp.meter.synchronised_windows import MARGIN_CELLS, count_turns, mean_turns
from pqiflow.frames import Samples, Table
from pqiflow.indices.aggregation import Ticks
from pqiflow.node import Node
from pqiflow.nodes._held_samples import HeldSamples
from pqiflow.nodes.meter._channels import check_covered
from pqiflow.nodes.meter._readings import interval_columns

_INTERVAL_S = 10.0
_CELLS_AT_ONCE = 100


class IecFrequency(Node, name="iec_frequency"):
    """Count the cycles in each 10 s, for the table frequency (IEC 61000-4-30)."""

    gives = (Table,)

    def prepare(self) -> None:
        self._started = False

    def process(self, frame: Samples) -> Iterator[Table]:
        if not self._started:
            supply = self._supply = frame.supply
            check_covered(supply)
            self._held = HeldSamples(frame, supply.phases)
            self._cell = cell_length(supply.fs, supply.f0)
            self._ticks = Ticks(_INTERVAL_S, supply.start_time)
            self._begin(self._ticks.after((frame.start - 0.5) / supply.fs))
            self._started = True
        self._held.append(frame)
        yield from self._count_until(frame.stop // self._cell - MARGIN_CELLS)
        self._held.keep_from((self._next_cell - 1 - MARGIN_CELLS) * self._cell)

    def finish(self) -> Iterator[Table]:
        if self._started:
            yield from self._count_until(self._held.record.stop // self._cell + 2)

    def _begin(self, start_s: float) -> None:
        self._start_s, self._end_s = start_s, self._ticks.after(start_s + _INTERVAL_S / 2)
        self._first_cell = self._next_cell = math.floor(self._in_cells(start_s))
        self._turns: list[np.ndarray] = []
        self._has_gap = False

    def _in_cells(self, time_s: float) -> float:
        return time_s * self._supply.fs / self._cell

    def _count_until(self, ready_cell: int) -> Iterator[Table]:
        supply, record = self._supply, self._held.record
        while True:
            last_cell = math.ceil(self._in_cells(self._end_s))
            stop_cell = min(self._next_cell + _CELLS_AT_ONCE, last_cell)
            if stop_cell > ready_cell:
                return
            start = (self._next_cell - MARGIN_CELLS) * self._cell
            u = self._held.read_usable(start, (stop_cell + MARGIN_CELLS) * self._cell)
            self._turns.append(count_turns(u, fs=supply.fs, f0=supply.f0))
            first, stop = (round(at * supply.fs) for at in (self._start_s, self._end_s))
            inside = u[:, max(0, first - start) : stop - start]
            self._has_gap |= not np.isfinite(inside).any(0).all()
            self._next_cell = stop_cell
            if stop_cell == last_cell:
                if stop <= record.stop:
                    yield self._table()
                self._begin(self._end_s)

    def _table(self) -> Table:
        times = self._start_s, self._end_s
        start, end = (self._in_cells(at) - self._first_cell for at in times)
        turns = mean_turns(np.concatenate(self._turns), start, end, has_gap=self._has_gap)
        columns = interval_columns(*np.array(times)[:, None])
        columns["f1"] = np.array([turns * self._supply.fs / self._cell])
        return Table(self._supply, "frequency", columns)
