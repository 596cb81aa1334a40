"""The `pqi` node."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pqiflow.frames import Complexes, Floats, Supply, Table
from pqiflow.indices.ieee1459 import cross_products, indices_from_products
from pqiflow.node import Node
from pqiflow.nodes._components import component_sets, component_table
from pqiflow.nodes._frames import Phasors
from pqiflow.settings import setting

_DEAD_SHARE = 0.02  # of the nominal voltage; what is left on a dead line is induced from others
# A fundamental below this share of all else, such as a decaying DC offset, is only its leakage.
_LEAST_VOLTAGE_SHARE, _LEAST_CURRENT_SHARE = 0.3, 0.02
_NEEDS_CURRENT = ("thd_i", "thd_ei", "pf", "pf1", "pf1_pos", "hp", "lu")
_NEEDS_VOLTAGE = ("thd_u", "thd_eu", "pf", "pf1", "pf1_pos", "hp", "lu", "u_neg", "u_zero", "f1")


class _Rows(NamedTuple):
    """What the formulas need of a frame. The last two hold for all of its rows."""

    time: Floats
    fundamental: Complexes
    distortion: Floats
    f1: Floats
    quality: NDArray[np.int8]
    rest: Floats
    only_noise: NDArray[np.bool_]


class Pqi(Node, name="pqi"):
    """Compute the IEEE 1459 indices from the phasors, and list the components."""

    takes = (Phasors,)
    gives = (Table,)
    memory_s: ClassVar[float] = 0.0

    components: str = setting(
        "window", "one set of components for each", choices=("window", "row", "none")
    )
    u_nominal: float | None = setting(
        None, "tells a dead line; by default the highest voltage so far", unit="V", minimum=0
    )

    def prepare(self) -> None:
        self._highest_v = 0.0

    def process(self, frame: Phasors) -> Iterator[Table]:
        return self._process_batch([frame])

    def _process_batch(self, frames: list[Phasors]) -> Iterator[Table]:
        # Together, since the formulas cost hardly more for many rows than for few.
        supply = frames[0].supply
        yield Table(supply, "indices", self._indices(supply, [_rows(frame) for frame in frames]))
        if self.components != "none":
            each_row = self.components == "row"
            sets = [component_sets(f, each_row=each_row) for f in frames if f.window.data.size]
            for _, alike in groupby(sets, lambda some: (some.values.shape[2], some.tracks)):
                yield component_table(supply, list(alike))

    def _indices(self, supply: Supply, parts: list[_Rows]) -> dict[str, NDArray[Any]]:
        rows = (
            parts[0] if len(parts) == 1 else _Rows(*map(np.concatenate, zip(*parts, strict=True)))
        )
        phases, lengths = supply.phases, [len(part.time) for part in parts]
        columns = indices_from_products(rows.fundamental, rows.distortion, supply.wiring)
        columns["f1"] = rows.f1
        squares = np.square(rows.rest[:, : 2 * phases], dtype=float).reshape(len(parts), -1, phases)
        rests = np.sqrt(np.add.reduce(squares, axis=2).T / phases).repeat(lengths, axis=1)
        columns.update(zip(("u_rest", "i_rest"), rests, strict=False))
        absent = self._without_fundamental(rows, phases) | rows.only_noise.repeat(lengths, axis=0)
        if absent.any():
            _blank_ratios(columns, absent, phases)
        return {"time": rows.time, **columns, "quality": rows.quality}

    def _without_fundamental(self, rows: _Rows, phases: int) -> NDArray[np.bool_]:
        """Tell, by row and channel, where there is no fundamental to speak of."""
        first, others = abs(rows.fundamental), np.sqrt(rows.distortion.diagonal(0, 1, 2))
        absent = ~(first > _LEAST_CURRENT_SHARE * others)
        voltages = first[:, :phases]
        highest_v = np.fmax.accumulate(np.fmax(np.maximum.reduce(voltages.T), self._highest_v))
        self._highest_v = highest_v[-1]
        dead_v = _DEAD_SHARE * (self.u_nominal or highest_v[:, None])
        absent[:, :phases] = ~(
            voltages > np.maximum(dead_v, _LEAST_VOLTAGE_SHARE * others[:, :phases])
        )
        return np.asarray(absent)


def _rows(frame: Phasors) -> _Rows:
    fundamental, others = frame.values[:, :, 0].astype(complex), frame.values[:, :, 1:]
    rest, only_noise = frame.rest[None], frame.only_noise[None]
    return _Rows(
        frame.time, fundamental, cross_products(others), frame.f1, frame.quality, rest, only_noise
    )


def _blank_ratios(columns: dict[str, Floats], absent: NDArray[np.bool_], phases: int) -> None:
    """Set to NaN the ratios of channels without a fundamental. `absent` is (rows, channels)."""
    voltages, currents = absent[:, :phases], absent[:, phases : 2 * phases]
    for names, silent in ((_NEEDS_VOLTAGE, voltages), (_NEEDS_CURRENT, currents)):
        by_ending = dict(zip(("_a", "_b", "_c"), silent.T, strict=False))
        if by_ending:
            by_ending[""] = silent.all(axis=1)
        for ending, rows in by_ending.items():
            for name in columns.keys() & {name + ending for name in names}:
                columns[name] = np.where(rows, np.nan, columns[name])
