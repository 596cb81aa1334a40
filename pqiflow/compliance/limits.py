"""A site, and the limits that a standard sets for it."""

import math
import numbers
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pqiflow.errors import PqiflowError

PERIODS_S = {"day": 86_400.0, "week": 7 * 86_400.0, "year": 365 * 86_400.0}
INTERVALS_S = {"3s": 3.0, "10s": 10.0, "10min": 600.0, "2h": 7200.0}


class Quantity(NamedTuple):
    """What a limit can be set on."""

    label: str
    unit: str
    intervals: tuple[str, ...]  # the first is the default


_AGGREGATES = ("10min", "3s")
QUANTITIES = {
    "frequency": Quantity("Frequency", "% from nominal", ("10s",)),
    "voltage": Quantity("Voltage", "% from nominal", _AGGREGATES),
    "pst": Quantity("Flicker, Pst", "", ("10min",)),
    "plt": Quantity("Flicker, Plt", "", ("2h",)),
    "unbalance": Quantity("Voltage unbalance", "%", ("10min",)),
    "thd": Quantity("Voltage THD", "% of U1", _AGGREGATES),
    "harmonic": Quantity("Voltage harmonic", "% of U1", _AGGREGATES),
    "signalling": Quantity("Mains signalling", "% of nominal", ("3s", "10min")),
    "tdd": Quantity("Current TDD", "% of IL", _AGGREGATES),
    "current_harmonic": Quantity("Current harmonic", "% of IL", _AGGREGATES),
}
BY_ORDER = ("harmonic", "current_harmonic")
OF_CURRENT = ("tdd", "current_harmonic")
DEVIATIONS = ("frequency", "voltage")


@dataclass(frozen=True)
class Site:
    """What the user states about the point of measurement, in V and A."""

    u_nominal: float  # to neutral, or to the star point
    load_current: float | None = None
    short_circuit_current: float | None = None

    def __post_init__(self) -> None:
        if self.u_nominal is None:
            raise PqiflowError(
                "The limits depend on the nominal voltage. Give it from line to neutral, as "
                "u_nominal (--u-nominal): 230 for a 400 V system, or 6351 for an 11 kV system."
            )
        for name, value in vars(self).items():
            is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
            if value is not None and not (is_number and 0 < value < math.inf):
                raise PqiflowError(f"{name} must be a positive number, not {value!r}.")
        if self.ratio is not None and self.ratio < 1:
            raise PqiflowError(
                f"The short-circuit current, {self.short_circuit_current:g} A, is smaller than the "
                f"load current, {self.load_current:g} A. Give both in amperes."
            )

    @property
    def kv(self) -> float:
        """The nominal voltage between lines."""
        return math.sqrt(3) * self.u_nominal / 1000

    @property
    def ratio(self) -> float | None:
        """Isc / IL, if both are known."""
        if self.load_current and self.short_circuit_current:
            return self.short_circuit_current / self.load_current
        return None

    def is_up_to(self, kv: float) -> bool:
        """Return whether the site is in this voltage class, even if `u_nominal` was rounded up."""
        return self.kv <= 1.01 * kv


@dataclass(frozen=True, kw_only=True)
class Limit:
    """`percentile` % of the values of each period must not exceed `level`."""

    family: str  # a key of QUANTITIES
    order: int = 0  # of a harmonic, or the highest that a THD or TDD counts
    interval: str
    percentile: float
    period: str
    side: str = "both"  # of nominal, for DEVIATIONS: both, over or under
    level: float  # NaN if the site's currents are not known
    curve: tuple[tuple[float, float], ...] = ()  # (Hz, level), in place of `level`
    unconfirmed: str = ""

    @property
    def quantity(self) -> str:
        """The name in the table of verdicts, such as `harmonic_5`."""
        return f"{self.family}_{self.order}" if self.family in BY_ORDER else self.family

    @property
    def label(self) -> str:
        """The name in a report."""
        label = QUANTITIES[self.family].label
        return f"{label} {self.order}" if self.family in BY_ORDER else label

    @property
    def unit(self) -> str:
        """The unit of the level, and of the value that is compared with it."""
        unit = QUANTITIES[self.family].unit
        return unit if self.side == "both" else unit.replace("from", self.side)

    @property
    def statistic(self) -> str:
        """Which of the values is compared with the level, in words."""
        interval = interval_in_words(self.interval)
        if self.percentile < 100:
            return f"{self.percentile:g} % of a {self.period}'s {interval} values"
        extreme = {"both": "worst", "over": "highest", "under": "lowest"}[self.side]
        return f"{extreme} {interval} value"

    def level_at(self, carrier_hz: float) -> float:
        """Return the level of the curve, whose parts are straight on logarithmic axes."""
        log_hz, log_level = np.log(self.curve).T
        return float(np.exp(np.interp(np.log(carrier_hz), log_hz, log_level)))


class EventBins(NamedTuple):
    """The edges of the rows and columns in which events are counted."""

    dip_percent: list[float]
    dip_s: list[float]
    swell_percent: list[float]
    swell_s: list[float]
    interruption_s: list[float]


@dataclass(frozen=True)
class Standard:
    """The part of a file of limits that applies to one site."""

    title: str
    description: str
    limits: list[Limit]
    between_lines: bool  # even if the voltages were measured to neutral
    unconfirmed: list[str]
    event_bins: EventBins | None


def interval_in_words(interval: str) -> str:
    """Return `10 min` for `10min`."""
    unit = interval.lstrip("0123456789")
    return f"{interval.removesuffix(unit)} {unit}"
