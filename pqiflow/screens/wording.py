"""Numbers, instants and channels as a reader sees them. All of it is plain text."""

import math
from collections.abc import Iterable
from datetime import timedelta

from pqiflow.frames import Supply

_PREFIXES = {-2: "µ", -1: "m", 0: "", 1: "k", 2: "M", 3: "G"}
_PREFIXED_UNITS = ("V", "A", "W", "var", "VA", "Wh")
NO_VALUE = "–"


def scaled(
    values: list[float], unit: str, digits: int = 4, *, among: Iterable[float] = ()
) -> tuple[list[str], str]:
    """Return values as text with one number of decimals, and their unit with its prefix.

    The prefix and the decimals also suit `among`, the values that are shown next to these.
    """
    largest = _largest([*values, *among])
    power = _power(largest, unit)
    whole_digits = len(f"{largest / 1000**power:.0f}")
    decimals = 3 if unit == "Hz" else max(digits - whole_digits, 0)
    if unit == "%":
        decimals = min(decimals, 2)
    texts = [
        f"{value / 1000**power:z.{decimals}f}".replace("-", "−")
        if math.isfinite(value)
        else NO_VALUE
        for value in values
    ]
    return texts, _PREFIXES[power] + unit


def quantity(value: float, unit: str) -> str:
    """Return a value with its unit, such as `6.912 kW`."""
    if not math.isfinite(value):
        return NO_VALUE
    if unit == "samples":
        return f"{value:,.0f} samples"
    (text,), unit = scaled([value], unit)
    return f"{text} {unit}".strip()


def in_shared_units(quantities: list[tuple[float, str]]) -> list[str]:
    """Return values with their units. Values of one unit get one prefix, and keep their digits."""
    units = {unit for _, unit in quantities}
    powers = {u: _power(_largest(v for v, unit in quantities if unit == u), u) for u in units}
    texts = []
    for value, unit in quantities:
        if unit in _PREFIXED_UNITS and math.isfinite(value):
            (text,), _ = scaled([value / 1000 ** powers[unit]], "")
            texts.append(f"{text} {_PREFIXES[powers[unit]]}{unit}")
        else:
            texts.append(quantity(value, unit))
    return texts


def _largest(values: Iterable[float]) -> float:
    return max((abs(value) for value in values if math.isfinite(value)), default=0.0)


def _power(largest: float, unit: str) -> int:
    """Return the power of 1000 whose prefix suits a value."""
    if unit not in _PREFIXED_UNITS or not largest:
        return 0
    return min(max(math.floor(math.log10(largest) / 3), -2), 3)


def duration(seconds: float) -> str:
    """Return a length of time in the unit that suits it."""
    if not math.isfinite(seconds):
        return NO_VALUE
    if seconds < 0.9995:
        return f"{1000 * seconds:.3g} ms"
    if seconds < 120:
        return f"{seconds:.3g} s"
    minutes, rest = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min {rest} s"


def elapsed(time_s: float, *, in_hours: bool) -> str:
    """Return a time from the first sample, as `75.250 s` or `0:01:15.250`."""
    if not in_hours or time_s < 0:
        return f"{time_s:z.3f} s"
    minutes, milliseconds = divmod(round(1000 * time_s), 60_000)
    return f"{minutes // 60}:{minutes % 60:02}:{milliseconds / 1000:06.3f}"


def clock(time_s: float, supply: Supply) -> str:
    """Return the date and time of an instant, or nothing if the start is unknown."""
    if supply.start_time is None:
        return ""
    moment = supply.start_time.replace(tzinfo=None) + timedelta(seconds=round(time_s, 6) + 5e-4)
    return moment.isoformat(" ", "milliseconds")


def supply_facts(supply: Supply) -> str:
    """Return the wiring and the rates."""
    facts = [supply.wiring, f"{supply.f0:g} Hz", f"{supply.fs:,.6g} samples/s"]
    if zone := supply.start_time and supply.start_time.tzname():
        facts.append(f"clock in {zone}")
    return " · ".join(facts)


def channel_name(channel: str, supply: Supply) -> str:
    """Return the source's own name for a channel, if it has one."""
    return dict(zip(supply.channels, supply.labels, strict=False)).get(channel) or channel
