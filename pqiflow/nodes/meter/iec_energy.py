"""The `iec_energy` node."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pqiflow.frames import Frame
from pqiflow.node import Node
from pqiflow.nodes.meter._readings import EndOfReadings, Readings


class IecEnergy(Node, name="iec_energy"):
    """Count imported and exported energy, by the sign of each window's total active power."""

    takes = gives = (Readings, EndOfReadings)

    def prepare(self) -> None:
        self._totals_wh = np.zeros((2, 1))
        self._counted_until_s = -np.inf

    def process(self, frame: Readings | EndOfReadings) -> Iterator[Frame]:
        if isinstance(frame, EndOfReadings) or frame.interval or "p" not in frame.columns:
            yield frame
            return
        # Windows overlap at a 10 min tick, and that time must count once.
        since = np.maximum(frame.start, np.append(self._counted_until_s, frame.end[:-1]))
        energy_wh = np.nan_to_num(frame.columns["p"]) * (frame.end - since) / 3600
        flows_wh = np.maximum([energy_wh, -energy_wh], 0)
        totals_wh = np.cumsum(np.hstack([self._totals_wh, flows_wh]), axis=1)[:, 1:]
        self._totals_wh, self._counted_until_s = totals_wh[:, -1:], frame.end[-1]
        counters = {"energy_import": totals_wh[0], "energy_export": totals_wh[1]}
        yield replace(frame, columns=frame.columns | counters)
