"""The time aggregation of IEC 61000-4-30: clock ticks, and how each quantity is averaged."""

import math
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from pqiflow.frames import Floats
from pqiflow.indices.catalogue import describe, split_phase

TEN_MINUTES_S, TWO_HOURS_S = 600.0, 7200.0

# A ratio is weighted by the square of its denominator, so a load that pauses does not distort it.
_DENOMINATORS = {
    "thd_u": "u1", "thd_i": "i1", "thd_eu": "u_e1", "thd_ei": "i_e1", "i_neg": "i_e1",
    "i_zero": "i_e1", "hp": "s_e1", "lu": "s1_pos", "crest_u": "u_rms", "crest_i": "i_rms",
}  # fmt: skip
# These are averaged as the voltage that they stand for, in percent.
_OFFSETS = {"u_under": -100.0, "u_over": 100.0}
_POWER_FACTORS = {"pf": ("p", "s"), "pf1": ("p1", "s1"), "pf1_pos": ("p1_pos", "s1_pos")}


@dataclass(frozen=True)
class Ticks:
    """Instants `interval_s` apart: on the clock if the start time is known, else from time 0."""

    interval_s: float
    start_time: datetime | None

    def at_or_before(self, time_s: float) -> float:
        """Return the last tick that is not after `time_s`."""
        offset_s = 0.0
        if clock := self.start_time:
            offset_s = (
                3600 * clock.hour + 60 * clock.minute + clock.second + clock.microsecond / 1e6
            )
        return math.floor((time_s + offset_s) / self.interval_s) * self.interval_s - offset_s

    def after(self, time_s: float) -> float:
        """Return the first tick after `time_s`."""
        return self.at_or_before(time_s + self.interval_s)


class Averaging:
    """How the columns `names` are averaged. Values are shaped (rows, columns), and may be NaN."""

    def __init__(self, names: list[str]) -> None:
        self.names = names
        stems = [split_phase(name)[0] for name in names]
        self._offsets = np.array([_OFFSETS.get(stem, 0.0) for stem in stems])
        self._as_rms = np.array(
            [describe(stem).unit in ("V", "A", "%") or stem in _DENOMINATORS for stem in stems]
        )
        self._as_greatest = np.array([stem == "quality" or "energy" in stem for stem in stems])
        self._ratios = [at for at, stem in enumerate(stems) if stem in _DENOMINATORS]
        self._denominators = [
            names.index(names[at].replace(stems[at], _DENOMINATORS[stems[at]]))
            for at in self._ratios
        ]

    def terms(self, values: Floats) -> Floats:
        """Return what each row adds to an interval's sums: its weighted values and its weights."""
        weights = np.ones_like(values)
        weights[:, self._ratios] = values[:, self._denominators] ** 2
        weighted = weights * np.where(self._as_rms, (values + self._offsets) ** 2, values)
        return np.where(np.isfinite(weighted)[:, None], np.stack([weighted, weights], axis=1), 0)

    def columns(self, sums: Floats, greatest: Floats) -> dict[str, Floats]:
        """Return the columns of intervals, given the sums of their `terms` and their maxima."""
        means = sums[:, 0] / np.where(sums[:, 1] > 0, sums[:, 1], np.nan)
        # `abs` takes the offset out again, whichever its sign.
        averages = np.where(self._as_rms, abs(np.sqrt(abs(means)) - abs(self._offsets)), means)
        values = np.where(self._as_greatest, greatest, averages)
        columns = dict(zip(self.names, values.T, strict=True))
        return columns | _power_factors(columns) | {"quality": columns["quality"].astype(int)}


def _power_factors(columns: dict[str, Floats]) -> dict[str, Floats]:
    """Return the power factors among `columns` anew, as ratios of the aggregated powers."""
    factors: dict[str, Floats] = {}
    for suffix in ("", "_a", "_b", "_c"):
        for factor, (active, apparent) in _POWER_FACTORS.items():
            if factor + suffix in columns:
                whole = columns[apparent + suffix if apparent + suffix in columns else "s_e"]
                factors[factor + suffix] = columns[active + suffix] / np.where(whole, whole, np.nan)
    return factors
