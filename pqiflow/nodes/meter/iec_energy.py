"""The `iec_energy` node."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pqiflow.frames import Floats, Frame
from pqiflow.node import Node
from pqiflow.nodes.meter._readings import EndOfReadings, Readings

_COUNTERS = ("energy_import", "energy_export", "reactive_energy_import", "reactive_energy_export")
# One sample with this share of a window's energy is wild. It would stay in the totals for good.
_WILD_SHARE = 0.25


class IecEnergy(Node, name="iec_energy"):
    """Count active and reactive energy in and out, by the sign of each window's total power."""

    takes = gives = (Readings, EndOfReadings)

    def prepare(self) -> None:
        self._totals = np.zeros((len(_COUNTERS), 1))  # in Wh and varh
        self._counted_until_s = -np.inf

    def process(self, frame: Readings | EndOfReadings) -> Iterator[Frame]:
        if isinstance(frame, EndOfReadings) or frame.interval or "p" not in frame.columns:
            yield frame
            return
        # Windows overlap at a 10 min tick, and that time must count once.
        since = np.maximum(frame.start, np.append(self._counted_until_s, frame.end[:-1]))
        active, reactive = _total_powers(frame) * (frame.end - since) / 3600
        flows = np.maximum([active, -active, reactive, -reactive], 0)
        totals = np.cumsum(np.hstack([self._totals, flows]), axis=1)[:, 1:]
        self._totals, self._counted_until_s = totals[:, -1:], frame.end[-1]
        yield replace(frame, columns=frame.columns | dict(zip(_COUNTERS, totals, strict=True)))


def _total_powers(frame: Readings) -> Floats:
    """Return P and Q1, summed over the phases that have no missing or wild sample."""
    phases = frame.supply.phases
    endings = ("_a", "_b", "_c")[:phases] if phases > 1 else ("",)
    powers, crests = (
        np.array([[frame.columns[name + ending] for ending in endings] for name in names])
        for names in (("p", "q1"), ("crest_u", "crest_i"))
    )
    samples = (frame.end - frame.start) * frame.supply.fs
    wild = (crests**2 > _WILD_SHARE * samples).any(0)
    return np.asarray(np.where(wild | np.isnan(powers), 0, powers).sum(1))
