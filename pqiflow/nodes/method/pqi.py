"""The `pqi` node."""

import warnings
from collections.abc import Iterator
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pqiflow.errors import PqiflowWarning
from pqiflow.frames import Complexes, Floats, Supply, Table
from pqiflow.indices.ieee1459 import cross_products, indices_from_products
from pqiflow.node import Node
from pqiflow.nodes._components import component_table
from pqiflow.nodes._frames.phasors import Phasors, Quality
from pqiflow.settings import setting

_DEAD_SHARE = 0.02  # of the nominal voltage; what is left on a dead line is induced from others
# A fundamental below this share of all else, such as a decaying DC offset, is only its leakage.
_LEAST_VOLTAGE_SHARE, _LEAST_CURRENT_SHARE = 0.3, 0.1
_MUCH_ABOVE = 0.25  # RMS above the highest order, over that below it: the RMS is then 3 % low
_NEEDS_CURRENT = ("thd_i", "thd_ei", "pf", "pf1", "pf1_pos", "hp", "lu")
_NEEDS_VOLTAGE = ("thd_u", "thd_eu", "pf", "pf1", "pf1_pos", "hp", "lu", "u_neg", "u_zero", "f1")


class _Rows(NamedTuple):
    """What the formulas need of a frame, with the rows along each first axis."""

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
        self._has_warned = False

    def process(self, frame: Phasors) -> Iterator[Table]:
        return self._process_batch([frame])

    def _process_batch(self, frames: list[Phasors]) -> Iterator[Table]:
        # Together, since the formulas cost hardly more for many rows than for few.
        supply, parts = frames[0].supply, [_rows(frame) for frame in frames]
        rows = _Rows(*map(np.concatenate, zip(*parts, strict=True)))
        yield Table(supply, "indices", self._indices(supply, rows))
        if self.components != "none" and (
            table := component_table(frames, each_row=self.components == "row")
        ):
            yield table

    def _indices(self, supply: Supply, rows: _Rows) -> dict[str, NDArray[Any]]:
        phases = supply.phases
        columns = indices_from_products(
            rows.fundamental, rows.distortion, supply.wiring, has_voltage=supply.has_voltage
        )
        columns["f1"] = rows.f1
        rest_squares = np.square(rows.rest, dtype=float)
        absent = self._without_fundamental(supply, rows)
        kinds = "u" * supply.has_voltage + "i" * supply.has_current
        for place, kind in enumerate(kinds):
            channels = slice(place * phases, (place + 1) * phases)
            columns[f"{kind}_rest"] = np.sqrt(rest_squares[:, channels].sum(axis=1) / phases)
            if absent[:, channels].any():
                names = _NEEDS_VOLTAGE if kind == "u" else _NEEDS_CURRENT
                _blank(columns, (*names, "f1") if place == 0 else names, absent[:, channels])
        if "thd_ei" in columns:  # the neutral can carry much more than the fundamental of any phase
            wild = columns["thd_ei"] > 100 / _LEAST_CURRENT_SHARE
            columns["thd_ei"] = np.where(wild, np.nan, columns["thd_ei"])
        if not self._has_warned:
            self._warn_of_rest(supply, rows, ~absent)
        return {"time": rows.time, **columns, "quality": rows.quality}

    def _without_fundamental(self, supply: Supply, rows: _Rows) -> NDArray[np.bool_]:
        """Tell, by row and channel, where there is no fundamental to speak of."""
        first, others = abs(rows.fundamental), np.sqrt(abs(rows.distortion.diagonal(0, 1, 2)))
        least = _LEAST_CURRENT_SHARE * others
        # An opened phase keeps a trace of current, with little fundamental in it.
        currents = slice(supply.phases * supply.has_voltage, None)
        trace = _DEAD_SHARE * np.fmax.reduce(first[:, currents], axis=1, initial=0)[:, None]
        least[:, currents] = np.maximum(least[:, currents], np.minimum(trace, others[:, currents]))
        if supply.has_voltage:
            voltages = slice(supply.phases)
            # A wild sample has as much of every other order, so it sets no record.
            clean_v = np.where(first > 3 * others, first, 0)[:, voltages].max(axis=1)
            highest_v = np.maximum.accumulate(np.maximum(clean_v, self._highest_v))
            self._highest_v = highest_v[-1]
            dead_v = _DEAD_SHARE * (self.u_nominal or highest_v[:, None])
            least[:, voltages] = np.maximum(dead_v, _LEAST_VOLTAGE_SHARE * others[:, voltages])
        return np.asarray(~(first > least) | rows.only_noise)

    def _warn_of_rest(self, supply: Supply, rows: _Rows, live: NDArray[np.bool_]) -> None:
        below = abs(rows.fundamental) ** 2 + rows.distortion.diagonal(0, 1, 2)
        much = live & (rows.rest**2 > _MUCH_ABOVE**2 * below)
        much &= (rows.quality == Quality.TONES)[:, None]
        if much.any():
            self._has_warned = True
            row, channel = np.argwhere(much)[0]
            share = 1 - (1 + rows.rest[row, channel] ** 2 / below[row, channel]) ** -0.5
            warnings.warn(
                f"At {rows.time[row]:.2f} s, much of channel {supply.channels[channel]} lies above "
                "the highest harmonic order, as with PWM. The indices leave that part out, so its "
                f"RMS reads {share:.0%} low. The columns u_rest and i_rest give what is left out. "
                "To include it, raise `harmonics`.",
                PqiflowWarning,
                stacklevel=1,
            )


def _rows(frame: Phasors) -> _Rows:
    is_first = frame.orders == 1
    fundamental = frame.values[:, :, is_first].sum(axis=2, dtype=complex)
    distortion = cross_products(np.compress(~is_first, frame.values, axis=2))
    if frame._unassigned is not None:
        distortion += frame._unassigned
    rest, missing = frame._rest, frame._window._missing
    if missing.any():
        fundamental[:, missing] = distortion[:, missing] = distortion[:, :, missing] = np.nan
        rest = np.where(missing, np.nan, rest)
    only_noise = np.repeat(frame._only_noise()[None], len(frame.time), axis=0)
    rest = np.repeat(rest[None], len(frame.time), axis=0)
    return _Rows(frame.time, fundamental, distortion, frame.f1, frame.quality, rest, only_noise)


def _blank(columns: dict[str, Floats], names: tuple[str, ...], absent: NDArray[np.bool_]) -> None:
    """Set these indices to NaN where the fundamental is `absent`, by row and phase."""
    by_ending = dict(zip(("_a", "_b", "_c"), absent.T, strict=False)) | {"": absent.all(axis=1)}
    for ending, rows in by_ending.items():
        for name in columns.keys() & {name + ending for name in names}:
            columns[name] = np.where(rows, np.nan, columns[name])
