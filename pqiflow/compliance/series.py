"""The values that a limit is compared with, in the limit's unit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pqiflow.compliance.limits import OF_CURRENT, Limit, Site
from pqiflow.compliance.measurements import Intervals, Measurements
from pqiflow.frames import Floats
from pqiflow.indices.aggregation import TEN_MINUTES_S, TWO_HOURS_S
from pqiflow.indices.flicker_severity import long_term_severity
from pqiflow.indices.harmonic_groups import THD_ORDER

Flags = NDArray[np.bool_]

# A dip or swell that lasts longer is an undervoltage or overvoltage, which the limits are for.
_LONGEST_EVENT_S = 60.0
# Such an event can go on while the voltage is this far from nominal: its threshold less hysteresis.
_EVENT_PERCENT = 8.0
_INTERRUPTION_PERCENT = 5.0
_NO_MAINS = 2  # in the column `quality`


@dataclass(frozen=True)
class Series:
    """One quantity over time."""

    start: Floats
    end: Floats
    phases: list[str]  # such as a, b, c or ab, bc, ca; one empty name for the whole system
    values: Floats  # (phases, intervals)
    left_out: Flags
    top_order: int = 0  # the highest that a THD or TDD could count


class Campaign:
    """Measurements at a site."""

    def __init__(self, measurements: Measurements, site: Site) -> None:
        self.measurements, self.site = measurements, site
        columns = measurements.columns
        self.between_lines = bool(columns & {"thd_u_iec_ab", "pst_ab"})
        self.phases = [phase for phase in "abc" if columns & {f"u_rms_{phase}", f"pst_{phase}"}]
        self._interruptions = measurements.events.query("kind == 'interruption'")
        self._judged = ["ab", "bc", "ca"] if self.between_lines else self.phases or [""]
        self._nominal_v = site.u_nominal * (3**0.5 if self.between_lines else 1)
        frequencies = [
            table.rows["f1"] for table in measurements.tables.values() if "f1" in table.rows
        ]
        self.f0 = 60.0 if frequencies and pd.concat(frequencies).median() > 55 else 50.0

    def series(self, limit: Limit) -> Series | None:
        """Return the values for a limit, or None if they were not measured."""
        names = {"frequency": "frequency", "pst": "pst", "plt": "pst"}
        table = self.measurements.tables.get(names.get(limit.family, f"indices_{limit.interval}"))
        if table is None:
            return None
        if limit.family == "frequency":
            return _series(table, [""], 100 * (table["f1"][None] / self.f0 - 1))
        if limit.family == "unbalance":
            return _series(table, [""], table["u_neg"][None]) if "u_neg" in table.rows else None
        if limit.family == "voltage":
            return self._voltage(table)
        if limit.family == "signalling":
            return self._by_phase(table, "u_signal", 100 / self._nominal_v)
        if limit.family in ("pst", "plt"):
            pst = self._by_phase(table, "pst")
            return _long_term(pst) if pst and limit.family == "plt" else pst
        if limit.family == "thd" and limit.order == THD_ORDER and not table.subgroups:
            return self._by_phase(table, "thd_u_iec")
        return self._harmonics(table, limit)

    def typical_voltage_v(self) -> float:
        """Return the median voltage to neutral while the supply was on, or NaN."""
        for table in self.measurements.tables.values():
            volts = table.rows.filter(regex="^u_rms(_[abc])?$").to_numpy()
            volts = volts[np.isfinite(volts)]
            if len(volts):
                least_v = _INTERRUPTION_PERCENT / 100 * np.percentile(volts, 90)
                return float(np.median(volts[volts >= least_v]))
        return np.nan

    def carrier_hz(self) -> float:
        """Return the frequency at which mains signalling was measured, or NaN."""
        tables = [t.rows for t in self.measurements.tables.values() if "f_signal" in t.rows]
        return float(tables[0]["f_signal"].median()) if tables else np.nan

    def interrupted(self, start: Floats, end: Floats) -> Flags:
        """Return which of these intervals an interruption touches."""
        return _touched(start, end, self._interruptions)

    def voltage_events(self) -> pd.DataFrame:
        """Return the dips, swells and interruptions, with `duration_s` and the site's `percent`.

        A dip that holds an interruption is left out, so that it does not count twice.
        """
        events = self.measurements.events.query("kind in ('dip', 'swell', 'interruption')")
        start, end = events["start"].to_numpy(float), events["end"].to_numpy(float)
        nominal_v = self.site.u_nominal * np.where(events["channel"].str.len() == 3, 3**0.5, 1)
        events = events.assign(duration_s=end - start, percent=100 * events["value"] / nominal_v)
        return events[(events["kind"] != "dip") | ~self.interrupted(start, end)]

    def _by_phase(self, table: Intervals, name: str, scale: float = 1.0) -> Series | None:
        columns = [f"{name}_{phase}".rstrip("_") for phase in self._judged]
        if not {*columns} <= {*table.rows}:
            return None
        return _series(table, self._judged, scale * table.rows[columns].to_numpy(float).T)

    def _voltage(self, table: Intervals) -> Series | None:
        """A voltage that stays too high or too low flags its own values, and these must count."""
        found = self._by_phase(table, "u_rms", 100 / self._nominal_v)
        if found is None:
            return None
        start, end, percent = found.start, found.end, found.values
        events = self.measurements.events.query("kind in ('dip', 'swell')")
        is_long = events["end"] - events["start"] > _LONGEST_EVENT_S
        only_short = _touched(start, end, events[~is_long]) & ~_touched(start, end, events[is_long])
        # A run that is killed stores no row for a running event, so the values are asked as well.
        dead = self.interrupted(start, end) | (table["quality"] == _NO_MAINS)
        dead |= ~(percent > _INTERRUPTION_PERCENT).any(0)
        sustained = (abs(percent - 100) > _EVENT_PERCENT).any(0) & ~only_short & ~dead
        return Series(start, end, found.phases, percent - 100, found.left_out & ~sustained)

    def _harmonics(self, table: Intervals, limit: Limit) -> Series | None:
        of_current = limit.family in OF_CURRENT
        phases = (self.phases or [""]) if of_current else self._judged
        channels = [("i" if of_current else "u") + phase for phase in phases]
        if not {*channels} <= table.subgroups.keys():
            return None
        is_total = limit.family in ("thd", "tdd")
        orders = slice(1 if is_total else limit.order - 1, limit.order)
        values, top_order = [], limit.order
        for rms in (table.subgroups[channel] for channel in channels):
            counted = rms[orders]
            known = ~np.isnan(counted)
            distortion = np.sqrt(np.sum(counted**2, axis=0, where=known, dtype=float))
            distortion[~known.any(0)] = np.nan
            top_order = min(top_order, 1 + int(known.any(1).sum()))
            base = self.site.load_current if of_current else np.where(rms[0] > 0, rms[0], np.nan)
            values.append(100 * distortion / (np.nan if base is None else base))
        return _series(table, phases, np.array(values), top_order if is_total else 0)


def _series(table: Intervals, phases: list[str], values: Floats, top_order: int = 0) -> Series:
    left_out = table["flagged"].astype(bool)
    return Series(table["start"], table["end"], phases, values, left_out, top_order)


def _long_term(pst: Series) -> Series | None:
    """Return Plt for each two hours of the clock that have all twelve Pst, even from two runs."""
    count = round(TWO_HOURS_S / TEN_MINUTES_S)
    _, first, sizes = np.unique(
        (pst.start + 1) // TWO_HOURS_S, return_index=True, return_counts=True
    )
    rows = first[sizes == count] + np.arange(count)[:, None]
    if not rows.size:
        return None
    plt = long_term_severity(pst.values.T[rows]).T
    return Series(pst.start[rows[0]], pst.end[rows[-1]], pst.phases, plt, pst.left_out[rows].any(0))


def _touched(start: Floats, end: Floats, events: pd.DataFrame) -> Flags:
    """Return which intervals overlap an event."""
    begun = np.searchsorted(np.sort(events["start"].to_numpy(float)), end)
    return begun > np.searchsorted(np.sort(events["end"].to_numpy(float)), start, side="right")
