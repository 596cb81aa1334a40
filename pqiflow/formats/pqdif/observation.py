"""The waveforms in one PQDIF observation."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

import numpy as np

from pqiflow.channels import Channel
from pqiflow.errors import PqiflowError
from pqiflow.formats.contents import Contents, Store
from pqiflow.formats.joining import align
from pqiflow.formats.limits import check_channel_count
from pqiflow.formats.pqdif.definitions import (
    ChannelDefinition,
    DataSource,
    SeriesDefinition,
    Settings,
)
from pqiflow.formats.pqdif.elements import TIMESTAMP, Collection, DamageError, timestamp
from pqiflow.formats.pqdif.ids import Storage, Tag, ValueType
from pqiflow.formats.time_axis.timeline import Timeline, fit_stamps
from pqiflow.frames import Floats

UNKNOWN_START = datetime(1970, 1, 1)  # what writers with no clock give

_VALUE_TYPES = (ValueType.VALUE, ValueType.INSTANTANEOUS)
_UNITS_OF_LETTER = {"U": "V", "I": "A"}
_FLOAT32_ROUNDING = 2e-7
_LATEST_START_S = 1e9


@dataclass(frozen=True)
class _Series:
    stored: np.ndarray
    unit: str
    is_increment: bool  # `stored` is the number of segments, then each one's count and step
    scale: float
    offset: float


@dataclass(frozen=True)
class Waveform:
    """One channel's samples, with their times."""

    channel: Channel
    values: _Series
    times: _Series
    span_s: tuple[float, float]  # from the start of the observation


class _Values(Store):
    def __init__(self, series: Sequence[_Series]) -> None:
        self._series, self.count = series, len(series[0].stored)

    def read(self, columns: Sequence[int], start: int, stop: int) -> Floats:
        chosen = (self._series[column] for column in columns)
        return np.array([s.stored[start:stop].astype(float) * s.scale + s.offset for s in chosen])


class Observation:
    """An observation record, with the definitions that govern it."""

    def __init__(self, body: bytes, source: DataSource, settings: Settings) -> None:
        record = Collection.of(body)
        self.name = record.text(Tag.OBSERVATION_NAME)
        self._start, self._source, self._settings = record.time(Tag.TIME_START), source, settings
        self._instances = record.members(Tag.CHANNEL_INSTANCES, Tag.CHANNEL_INSTANCE)
        self._indices = [
            int(own.number(Tag.CHANNEL_DEFINITION_INDEX, -1)) for own in self._instances
        ]
        if wrong := [index for index in self._indices if not 0 <= index < len(source.channels)]:
            raise DamageError(f"it uses channel {wrong[0]}, but {len(source.channels)} are defined")
        self.definitions = [source.channels[index] for index in self._indices]

    def captures(self) -> list[list[Waveform]]:
        """Return the waveforms, grouped into those that were recorded at the same time."""
        places = [at for at, definition in enumerate(self.definitions) if definition.is_waveform]
        check_channel_count(max(len(places), 1))
        with np.errstate(all="ignore"):
            waveforms = list(filter(None, map(self._waveform, places)))
        begins_s, end_s = [], -np.inf
        for first_s, last_s in sorted(waveform.span_s for waveform in waveforms):
            if first_s >= end_s:
                begins_s.append(first_s)
                end_s = last_s
            end_s = min(end_s, last_s)
        captures: list[list[Waveform]] = [[] for _ in begins_s]
        for waveform in waveforms:
            captures[np.searchsorted(begins_s, waveform.span_s[0], "right") - 1].append(waveform)
        return captures

    def clock(self, after_s: float) -> datetime | None:
        """Return the clock time so long after the start. Only a stated zone shifts it."""
        if self._start is None or self._start == UNKNOWN_START:
            return None
        time, zone = self._start + timedelta(seconds=after_s), self._source.zone
        return time.replace(tzinfo=UTC).astimezone(zone) if zone else time

    def contents(self, capture: list[Waveform]) -> Contents:
        """Return one capture's channels on one time axis."""
        groups: list[list[Waveform]] = []
        for waveform in _named_apart(capture):
            if groups and _have_same_times(groups[-1][0], waveform):
                groups[-1].append(waveform)
            else:
                groups.append([waveform])
        parts = [
            Contents(
                format="PQDIF",
                channels=[waveform.channel for waveform in group],
                store=_Values([waveform.values for waveform in group]),
                timeline=_timeline(group[0]),
                f0=self._settings.f0,
                start_time=self.clock(group[0].span_s[0]),
            )
            for group in groups
        ]
        starts_s = [group[0].span_s[0] - groups[0][0].span_s[0] for group in groups]
        contents = parts[0] if len(parts) == 1 else align(parts, starts_s)
        voltages = {c.phase for c in contents.channels if c.kind == "u"}
        if self._settings.has_three_wires and voltages >= set("abc"):
            contents.wiring = "3p3w"
        if relative := [c.name for c in contents.channels if c.unit == "pu"]:
            contents.warnings.append(
                f"{', '.join(relative)}: the values are per unit. "
                "Give the base with --u-scale or --i-scale."
            )
        return contents

    def _waveform(self, at: int) -> Waveform | None:
        definition = self.definitions[at]
        types = [series.value_type for series in definition.series]
        value_at = next((k for k, own in enumerate(types) if own in _VALUE_TYPES), None)
        if value_at is None or ValueType.TIME not in types:
            return None
        values = self._series(at, value_at)
        # Meters list channels that they did not record, with times but no values.
        if values is None or values.is_increment or len(values.stored) < 2:
            return None
        if values.stored.dtype == TIMESTAMP:
            raise DamageError(f"the values of {definition.name!r} are not numbers")
        if (times := self._series(at, types.index(ValueType.TIME))) is None:
            raise DamageError(f"the waveform {definition.name!r} has no times")
        times = self._in_seconds(times)
        count, span_s = _count_and_span(times)
        if count != len(values.stored):
            raise DamageError(
                f"{definition.name!r} has {len(values.stored)} values and {count:g} times"
            )
        if not -_LATEST_START_S < span_s[0] < span_s[1] < _LATEST_START_S:
            raise DamageError(f"the times of {definition.name!r} are impossible")
        ratio = self._settings.ratios.get(self._indices[at], 1.0)
        return Waveform(_channel(definition, values.unit, ratio), values, times, span_s)

    def _series(self, channel: int, number: int, *, may_borrow: bool = True) -> _Series | None:
        members = self._instances[channel].members(Tag.SERIES_INSTANCES, Tag.SERIES_INSTANCE)
        defined: Sequence[SeriesDefinition] = self.definitions[channel].series
        if not 0 <= number < min(len(members), len(defined)):
            return None
        series, storage = members[number], defined[number].storage
        if (stored := series.values(Tag.SERIES_VALUES)) is None:
            owner = int(series.number(Tag.SHARED_CHANNEL_INDEX, -1))
            if not may_borrow or not 0 <= owner < len(self._instances):
                return None
            shared = int(series.number(Tag.SHARED_SERIES_INDEX, -1))
            return self._series(owner, shared, may_borrow=False)
        if stored.dtype.kind not in "iuf" and stored.dtype != TIMESTAMP:
            raise DamageError("a series does not hold numbers")
        is_scaled = storage & Storage.SCALED
        return _Series(
            stored,
            defined[number].unit,
            is_increment=bool(storage & Storage.INCREMENT),
            scale=series.number(Tag.SERIES_SCALE, 1) if is_scaled else 1,
            offset=series.number(Tag.SERIES_OFFSET) if is_scaled else 0,
        )

    def _in_seconds(self, times: _Series) -> _Series:
        """Return the times, counted in seconds from the start of the observation."""
        if times.stored.dtype == TIMESTAMP:
            start = timestamp(self._start or UNKNOWN_START)
            days = times.stored["day"].astype(float) - start["day"]
            return _Series(
                86400 * days + (times.stored["second"] - start["second"]), "s", False, 1, 0
            )
        if times.unit != "cycles":
            return times
        if not (f0 := self._settings.f0):
            raise DamageError("its times count cycles, but no nominal frequency is given")
        return replace(times, scale=times.scale / f0, offset=times.offset / f0)


def _channel(definition: ChannelDefinition, unit: str, ratio: float) -> Channel:
    letter = {"V": "U", "A": "I"}.get(unit, definition.letter)
    name = letter + definition.phase if letter and definition.phase else definition.name or letter
    channel = Channel(name or "channel", unit or _UNITS_OF_LETTER.get(letter, ""), to_primary=ratio)
    return (
        replace(channel, stated_phase=definition.phase, remark=definition.name)
        if letter
        else channel
    )


def _named_apart(capture: list[Waveform]) -> list[Waveform]:
    """Number the channels that have the same name, as on a meter with several feeders."""
    uses, seen = Counter(waveform.channel.name for waveform in capture), Counter[str]()
    named = []
    for waveform in capture:
        seen[name := waveform.channel.name] += 1
        if uses[name] > 1:  # only then is the meter's own name, which may mislead, worth keeping
            channel = replace(waveform.channel, name=f"{name} (set {seen[name]})")
        else:
            channel = replace(waveform.channel, remark="")
        named.append(replace(waveform, channel=channel))
    return named


def _segments(times: _Series) -> tuple[Floats, Floats]:
    """Return the count and the step of each segment of an increment series."""
    pairs = times.stored[1:].astype(float)
    if len(pairs) < 2 or not 2 <= 2 * float(times.stored[0]) <= len(pairs):
        raise DamageError("a series of increments is incomplete")
    counts, steps = pairs[: 2 * int(times.stored[0])].reshape(-1, 2).T
    if not (counts >= 1).all() or (counts % 1).any():
        raise DamageError("a series of increments has an impossible count")
    return counts, steps * times.scale


def _count_and_span(times: _Series) -> tuple[float, tuple[float, float]]:
    if times.is_increment:
        counts, steps_s = _segments(times)
        return counts.sum(), (times.offset, times.offset + counts @ steps_s - steps_s[-1])
    ends = times.stored[[0, -1]].astype(float) if len(times.stored) else np.zeros(2)
    first_s, last_s = (ends * times.scale + times.offset).tolist()
    return len(times.stored), (first_s, last_s)


def _timeline(waveform: Waveform) -> Timeline:
    if not (times := waveform.times).is_increment:
        # Some meters round each time to a few digits, so a line is fitted to them.
        return fit_stamps([times.stored.astype(float) * times.scale])
    segments = []
    for count, step_s in zip(*_segments(times), strict=True):
        if not 1e-15 < step_s < _LATEST_START_S:
            raise PqiflowError(f"Its time step, {step_s:g} s, is impossible.")
        is_whole = abs(round(1 / step_s) * step_s - 1) < _FLOAT32_ROUNDING
        segments.append((int(count), round(1 / step_s) if is_whole else 1 / step_s))
    return Timeline.from_segments(segments)


def _have_same_times(one: Waveform, other: Waveform) -> bool:
    return (one.span_s, len(one.values.stored)) == (other.span_s, len(other.values.stored)) and (
        np.array_equal(one.times.stored, other.times.stored)
    )
