"""Parse a COMTRADE configuration (IEEE C37.111 of 1991, 1999 or 2013) as recorders write it."""

import math
import re
from collections import Counter
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone

from pqiflow.channels import Channel
from pqiflow.errors import PqiflowError
from pqiflow.formats.limits import check_channel_count
from pqiflow.formats.tables.cells import parse_number, unknown_date
from pqiflow.formats.tables.text import split_lines

DATA_TYPES = ("ASCII", "BINARY", "BINARY32", "FLOAT32")

_LONGEST_SKEW_US = 2500  # one sample at the lowest rate
_DATE_AND_TIME = re.compile(
    r"(\d{1,4})[-/.](\d{1,2})[-/.](\d{1,4})[,T]?(\d{1,2}):(\d{1,2}):(\d{1,2}(?:\.\d*)?)", re.ASCII
)


@dataclass(frozen=True)
class Analog:
    """An analog channel. Its value is `gain` × what is stored + `offset`."""

    channel: Channel
    gain: float
    offset: float
    lowest: float
    highest: float


@dataclass(frozen=True)
class Config:
    """What the configuration declares."""

    revision: str
    analogs: tuple[Analog, ...]
    status_names: tuple[str, ...]
    line_hz: float
    segments: tuple[tuple[float, int], ...]  # rate in Hz, and the number of its last sample
    start_time: datetime | None
    start_time_doubt: str
    data_type: str
    stamp_units_s: tuple[float, ...]  # likeliest first


def parse_config(text: str) -> Config:
    """Return the configuration in `text`. Where its counts and its lines disagree, lines win."""
    lines = [
        (number, [field.strip() for field in line.split(",")])
        for number, line in enumerate(split_lines(text), 1)
        if line.strip(" \t,") or number == 1
    ]
    counts_at = next((at for at, (_, f) in enumerate(lines[:4]) if _is_counts(f)), None)
    if counts_at is None:
        raise PqiflowError(
            "It is not a COMTRADE configuration: line 2 must count the channels, as in 12,8A,4D."
        )
    # A remark may stand above or below the station's line. Files of 1991 name no revision.
    years = (fields[-1] for _, fields in lines[:counts_at] if fields[2:])
    revision = next((year for year in years if re.fullmatch(r"(19|20)\d\d", year)), "1991")
    rest = lines[counts_at + 1 :]
    channel_count = next(
        (at for at, (_, f) in enumerate(rest) if len(_filled(f)) == 1 and len(f) < 3), len(rest)
    )
    declared = int(re.sub(r"\D", "", lines[counts_at][1][1])[:9])
    analog_count = next(
        (at for at, (_, f) in enumerate(rest[:channel_count]) if not _is_analog(f, at < declared)),
        channel_count,
    )
    if analog_count == 0 and declared == 0:
        raise PqiflowError("It has status channels only, and no voltage or current.")
    check_channel_count(max(analog_count, 1))
    analogs = tuple(_analog(*line) for line in rest[: max(analog_count, 1)])

    tail = rest[channel_count:]
    type_at = next((at for at, (_, f) in enumerate(tail) if f[0].upper() in DATA_TYPES), None)
    if type_at is None or type_at < 3:
        raise PqiflowError(
            f"The configuration is cut short or damaged by line {lines[-1][0]}: it must give the "
            f"line frequency, rates, two dates and then one of {', '.join(DATA_TYPES)}."
        )
    timing = tail[1:type_at]
    dates = [fields for _, fields in timing if re.search("[/:]", "".join(fields))]
    if not dates and len(timing) >= 4 and len(timing) - 3 <= max(_optional(timing[0][1][0], 0), 1):
        dates = [fields for _, fields in timing[-2:]]  # spelled in some other way
    rates = [line for line in timing if len(_filled(line[1])) > 1 and line[1] not in dates]
    after = [fields for _, fields in tail[type_at + 1 :]]
    start = ",".join(dates[0]) if dates else ""
    start_time = _start_time(start, revision, after[1][0] if len(after) > 1 else "")
    multiplier = _optional(after[0][0], 1.0) if after else 1.0
    multiplier = multiplier if 1e-12 < multiplier < 1e12 else 1.0
    units_s = (1e-9, 1e-6) if re.search(r"\.\d{7}", start) else (1e-6, 1e-9)
    return Config(
        revision=revision,
        analogs=analogs,
        status_names=_status_names([fields for _, fields in rest[analog_count:channel_count]]),
        line_hz=_optional(tail[0][1][0], 0.0),
        segments=tuple(
            (_required(f[0], number, "sample rate"), int(_required(f[1], number, "last sample")))
            for number, f in rates
        ),
        start_time=None if _is_placeholder(start_time) else start_time,
        start_time_doubt="" if start_time else unknown_date(start),
        data_type=tail[type_at][1][0].upper(),
        stamp_units_s=tuple(multiplier * unit_s for unit_s in units_s),
    )


def _status_names(lines: list[list[str]]) -> tuple[str, ...]:
    """Return a different name for each status channel."""
    # After the name come the phase and the circuit (since 1999), and the normal state.
    names = [Channel(",".join(f[1 : max(2, len(f) - 3)]) or "status").name for f in lines]
    uses = Counter(names)
    return tuple(name if uses[name] == 1 else f"{name} ({at})" for at, name in enumerate(names, 1))


def _is_placeholder(time: datetime | None) -> bool:
    """Writers with no clock date a record at the start of 1970."""
    return time is not None and time.replace(tzinfo=None) == datetime(1970, 1, 1)


def _filled(fields: list[str]) -> list[str]:
    return [field for field in fields if field]


def _is_counts(fields: list[str]) -> bool:
    return len(fields) > 1 and bool(re.fullmatch(r"[0-9]+ ?[aA]", fields[1]))


def _is_analog(fields: list[str], declared_so: bool) -> bool:
    numbers = sum(math.isfinite(_optional(field, math.nan)) for field in fields[5:])
    return numbers >= 4 or (declared_so and len(fields) > 6)


def _optional(text: str, default: float) -> float:
    value = parse_number(text)
    return value if value is not None and math.isfinite(value) else default


def _required(text: str, line: int, what: str) -> float:
    if math.isnan(value := _optional(text, math.nan)):
        raise PqiflowError(f"In line {line} of the configuration, {text[:30]!r} is not a {what}.")
    return value


def _analog(line: int, fields: list[str]) -> Analog:
    if len(fields) < 7:
        raise PqiflowError(f"Line {line} of the configuration is too short for an analog channel.")
    while len(fields) > 10 and not fields[-1]:
        fields = fields[:-1]
    # Commas in the name push the other fields along.
    flagged = fields[-1].upper() in ("P", "S")
    extra = len(fields) - (13 if flagged else 10)
    if extra > 0 and (flagged or parse_number(fields[4 + extra] or "x") is None):
        fields = [fields[0], ",".join(fields[1 : 2 + extra]), *fields[2 + extra :]]
    number, name, phase, _, unit, gain, offset, skew, low, high, *ratio = fields + [""] * 6
    primary, secondary = _optional(ratio[0], 0.0), _optional(ratio[1], 0.0)
    turns = primary / secondary if primary > 0 and secondary > 0 else 1.0
    turns = turns if 1e-12 < turns < 1e12 else 1.0
    is_secondary = ratio[2].upper() == "S"
    skew_us = _optional(skew, 0.0)
    channel = Channel(
        name or f"channel {number}",
        unit,
        stated_phase=phase,
        to_primary=turns if is_secondary else 1.0,
        to_secondary=1.0 if is_secondary else 1 / turns,
        # A channel that is sampled late shows its signal early.
        delay_s=-1e-6 * skew_us if abs(skew_us) <= _LONGEST_SKEW_US else 0.0,
    )
    return Analog(
        channel,
        gain=_required(gain, line, "channel multiplier"),
        offset=_required(offset or "0", line, "channel offset"),
        lowest=_optional(low, 0.0),
        highest=_optional(high, 0.0),
    )


def _start_time(text: str, revision: str, time_code: str) -> datetime | None:
    if not (found := _DATE_AND_TIME.match(re.sub(r"(?<=\d) +(?=\d)", ",", text).replace(" ", ""))):
        return None
    first, second, year, hours, minutes = map(int, found.groups()[:5])
    orders = [(first, second), (second, first)]  # month and day
    if len(found[1]) == 4:
        year, orders = first, [(second, year)]
    elif revision != "1991":
        orders.reverse()
    if year < 100:
        year += 1900 if year >= 70 else 2000
    zone = None
    if code := re.fullmatch(r"([-+]?)(1[0-4]|0?\d)(?:h([0-5]\d)?)?", time_code):
        offset = timedelta(hours=int(code[2]), minutes=int(code[3] or 0))
        zone = timezone(-offset if code[1] == "-" else offset)
    for month, day in orders if 1900 < year < 2200 else ():
        try:
            minute = datetime(year, month, day, hours, minutes, tzinfo=zone)
        except ValueError:
            continue
        return minute + timedelta(seconds=float(found[6]))
    return None
