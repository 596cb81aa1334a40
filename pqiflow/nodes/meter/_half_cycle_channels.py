"""Which channels `voltage_events` judges, and the tables that list their half cycles."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pqiflow.dsp.meter.half_cycle_rms import HalfCycles
from pqiflow.frames import Floats, Supply, Table
from pqiflow.nodes.meter._channels import between_lines, current_names, line_names, voltage_names

_TABLE_OF_KIND = {"u": "half_cycles", "i": "half_cycle_currents"}


class HalfCycleChannels:
    """The channels whose zero crossings are followed, and the companions measured beside them.

    The first are the voltages that are judged, or else the currents. There are companions only if
    the half cycles are `listed`: the currents and, on three wires, the voltages to the star point.
    """

    def __init__(self, supply: Supply, *, line_to_line: bool, listed: bool) -> None:
        self._supply = supply
        self._between_lines = supply.has_voltage and (line_to_line or supply.wiring == "3p3w")
        own = voltage_names(supply) or current_names(supply)
        self.names = line_names(supply) if self._between_lines else own
        self._companions: list[tuple[str, ...]] = []
        if listed and self._between_lines and not line_to_line:
            self._companions.append(own)
        if listed and supply.has_voltage and supply.has_current:
            self._companions.append(current_names(supply)[: len(self.names)])

    def split(self, samples: Floats) -> tuple[Floats, list[Floats]]:
        """Return the samples of the channels `names`, and those of each group of companions."""
        first, row_of = samples[: self._supply.phases], self._supply.channels.index
        companions = [samples[row_of(names[0]) :][: len(names)] for names in self._companions]
        return between_lines(first) if self._between_lines else first, companions

    def tables(
        self, values: HalfCycles, companions: Floats, flagged: NDArray[np.bool_]
    ) -> Iterator[Table]:
        """Yield the table of the voltages' half cycles, and that of the currents'."""
        measured = dict(
            zip([self.names, *self._companions], [values.rms, *companions], strict=True)
        )
        for kind, table in _TABLE_OF_KIND.items():
            if groups := [names for names in measured if names[0].startswith(kind)]:
                rms = np.column_stack([measured[names] for names in groups]).ravel()
                columns = {
                    "time": values.time.repeat(len(groups)),
                    "channel": np.array(groups, dtype=object).T[values.channel].ravel(),
                    "rms": rms,
                    "flagged": flagged.repeat(len(groups)) | np.isnan(rms),
                }
                yield Table(self._supply, table, columns)
