"""Scenario files: finding, reading and checking them."""

import dataclasses
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from pqiflow.errors import PqiflowError, blaming, nearest_choice
from pqiflow.frames import HIGHEST_F0_HZ, LOWEST_F0_HZ, PHASES_OF_WIRING, Floats, Supply
from pqiflow.settings import REQUIRED, channel_rows
from pqiflow.simulation.parts import (
    CHANGE_KINDS,
    ChannelChange,
    Component,
    FrequencyChange,
    GainChange,
    Growth,
    Span,
    Sweep,
    Transient,
    key,
)
from pqiflow.toml_files import parse_toml, read_text

FORMAT_VERSION = 1
_MAX_GROWTH = 1e12
_MOST_PARTS = {"components": 1000, "changes": 10_000}
_LONGEST_DAYS = 31
_SHIPPED = Path(__file__).with_name("scenarios")
_Part = TypeVar("_Part")


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A simulated supply, as data."""

    description: str = key("")
    fs: float = key(6400.0, minimum=400, maximum=1e6, unit="Hz")
    f0: float = key(50.0, minimum=LOWEST_F0_HZ, maximum=HIGHEST_F0_HZ, unit="Hz")
    f1: float | None = key(None, minimum=1, unit="Hz")
    wiring: str = key("1p2w", choices=tuple(PHASES_OF_WIRING))
    duration_s: float = key(minimum=0.001, unit="s")
    snr_db: float = key(math.inf, minimum=-100, unit="dB")
    start_time: datetime | None = key(None)  # noqa: RUF009  (it makes a dataclass field)
    components: tuple[Component, ...] = ()
    changes: tuple[Span, ...] = ()

    @cached_property
    def supply(self) -> Supply:
        """What the scenario's samples carry with them."""
        has_current = any(component.i_rms is not None for component in self.components)
        return Supply(
            fs=self.fs,
            f0=self.f0,
            wiring=self.wiring,
            has_current=has_current,
            start_time=self.start_time,
        )

    def frequency_hz(self, time_s: Floats) -> Floats:
        """Return the fundamental's frequency at each instant."""
        moves = (c.offset_hz(time_s) for c in self.changes if isinstance(c, FrequencyChange))
        return sum(moves, np.full(len(time_s), self.f1 or self.f0))

    def turns(self, time_s: Floats) -> Floats:
        """Return how many cycles the fundamental has made since time 0."""
        moves = (c.turns(time_s) for c in self.changes if isinstance(c, FrequencyChange))
        return sum(moves, (self.f1 or self.f0) * time_s)

    def tone_hz(self, listed_hz: float, time_s: Floats) -> Floats:
        """Return the frequency at each instant of the interharmonic that is listed as this one."""
        moves = (sweep.offset_hz(time_s) for sweep in self._sweeps.get(listed_hz, ()))
        return sum(moves, np.full(len(time_s), listed_hz))

    def swept_turns(self, listed_hz: float, time_s: Floats) -> Floats:
        """Return how many cycles its sweeps have added to an interharmonic since time 0."""
        moves = (sweep.turns(time_s) for sweep in self._sweeps.get(listed_hz, ()))
        return sum(moves, np.zeros(len(time_s)))

    @cached_property
    def _sweeps(self) -> dict[float, list[Sweep]]:
        found: dict[float, list[Sweep]] = {}
        for change in self.changes:
            if isinstance(change, Sweep):
                for listed_hz in set(change.frequencies_hz):
                    found.setdefault(listed_hz, []).append(change)
        return found

    def rows_of(self, change: ChannelChange) -> list[int]:
        """Return the numbers of the channels that a change names."""
        return channel_rows(change.channels, self.supply.channels)

    def whole_duration_s(self) -> float:
        """Return `duration_s`, for a run that nothing else will end."""
        if self.duration_s > _LONGEST_DAYS * 86400:
            raise PqiflowError(
                f"The scenario lasts {self.duration_s:g} s, and the limit is {_LONGEST_DAYS} days. "
                "Lower its duration_s. To go on without end, use repeat."
            )
        return self.duration_s

    def check(self, part: Span) -> None:
        """Refuse a part that does not fit this supply, or whose truth would be wrong."""
        if isinstance(part, Component):
            part.phasors(self.supply.phases)
            if part.order:
                self._check_below_nyquist(part.order * self._frequencies_hz.max())
            elif part.frequency_hz:
                self._check_tone(part.frequency_hz)
        if isinstance(part, FrequencyChange) and self._frequencies_hz.min() <= 0:
            raise PqiflowError("the fundamental must stay above 0 Hz.")
        if isinstance(part, ChannelChange):
            self.rows_of(part)
        if isinstance(part, Transient):
            self._check_below_nyquist(part.frequency_hz)
        if isinstance(part, GainChange):
            for order in {*(part.orders or ())} - {c.order for c in self.components}:
                raise PqiflowError(f"no component has the order {order}.")
        if isinstance(part, GainChange | Sweep):
            for hz in {*(part.frequencies_hz or ())} - {c.frequency_hz for c in self.components}:
                raise PqiflowError(f"no component has frequency_hz = {hz:g}.")
        if isinstance(part, Growth):
            span_s = min(part.stop_s, self.duration_s) - part.start_s
            if part.growth_per_s * max(span_s, 0) > math.log(_MAX_GROWTH):
                raise PqiflowError(f"it grows more than {_MAX_GROWTH:g} times. End it with end_s.")

    @cached_property
    def _checked_s(self) -> Floats:
        """The instants at which frequencies are checked."""
        return np.linspace(0, self.duration_s, 4001)

    @cached_property
    def _frequencies_hz(self) -> Floats:
        return self.frequency_hz(self._checked_s)

    def _check_tone(self, listed_hz: float) -> None:
        tone_hz = self.tone_hz(listed_hz, self._checked_s)
        self._check_below_nyquist(tone_hz.max())
        if tone_hz.min() <= 0:
            raise PqiflowError("its sweeps must keep it above 0 Hz.")
        # Passing through a harmonic is fine; resting on one makes the two one tone.
        orders = np.round(tone_hz / self._frequencies_hz)
        together = abs(orders * self._frequencies_hz - tone_hz) < 1e-9
        together &= np.isin(orders, [c.order for c in self.components if c.order])
        for at in np.flatnonzero(together[1:] & together[:-1])[:1]:
            raise PqiflowError(
                f"{tone_hz[at]:g} Hz is the component of order {orders[at]:g}, "
                "not an interharmonic."
            )

    def _check_below_nyquist(self, frequency_hz: float) -> None:
        if frequency_hz >= self.fs / 2:
            raise PqiflowError(
                f"{frequency_hz:g} Hz is not below half the sample rate, {self.fs / 2:g} Hz. "
                "Raise fs."
            )


def shipped_scenarios() -> list[str]:
    """Return the names of the scenarios that come with pqiflow."""
    return sorted(path.stem for path in _SHIPPED.glob("*.toml"))


def scenario_path(name: str) -> Path:
    """Return the file of a shipped scenario; any other name is a path already."""
    return _SHIPPED / f"{name}.toml" if name in shipped_scenarios() else Path(name).expanduser()


def load_scenario(source: str | os.PathLike[str] | Mapping[str, Any], **overrides: Any) -> Scenario:
    """Return the scenario of a shipped name, a TOML file, or a mapping with the file's keys.

    Each of `overrides` that is not None replaces the top-level key of its name.
    """
    given = isinstance(source, Mapping)
    with blaming("Scenario" if given else f"Scenario {str(source)!r}"):
        if isinstance(source, Mapping):
            table = {"version": FORMAT_VERSION, **source}
        else:
            table = _read_toml(os.fspath(source))
        return _parse(table | {k: value for k, value in overrides.items() if value is not None})


def build_part(kind: type[_Part], table: Mapping[str, Any]) -> _Part:
    """Return the dataclass `kind`, filled from a table whose keys and values are checked."""
    declared = {
        field.name: replace(field.metadata["setting"], annotation=field.type)
        for field in dataclasses.fields(kind)  # type: ignore[arg-type]
        if field.metadata
    }
    for name in table.keys() - declared.keys():
        raise PqiflowError(f"there is no key {name!r}. {nearest_choice(name, declared)}")
    for name in declared.keys() - table.keys():
        if declared[name].default is REQUIRED:
            raise PqiflowError(f"the key {name!r} is needed.")
    values = {name: declared[name].check(name, value) for name, value in table.items()}
    for name, value in values.items():
        items = value if isinstance(value, list) else [value]
        if name != "snr_db" and any(item in (math.inf, -math.inf) for item in items):
            raise PqiflowError(f"{name} must be finite.")
    return kind(**values)


def _read_toml(name: str) -> dict[str, Any]:
    if not os.path.exists(path := scenario_path(name)):  # noqa: PTH110 (Path raises if overlong)
        hint = nearest_choice(name, shipped_scenarios())
        raise PqiflowError(f"it is neither a file nor a shipped scenario. {hint}")
    return parse_toml(read_text(path))


def _parse(table: dict[str, Any]) -> Scenario:
    if (version := table.pop("version", None)) != FORMAT_VERSION:
        found = "" if version is None else f", not {version!r}, which may need a newer pqiflow"
        raise PqiflowError(f"the file must start with version = {FORMAT_VERSION}{found}.")
    component_tables, change_tables = (
        _pop_tables(table, "components"),
        _pop_tables(table, "changes"),
    )
    bare = build_part(Scenario, table)
    components, changes = {}, {}
    for place, entry in component_tables:
        with blaming(place):
            components[place] = build_part(Component, entry)
    for place, entry in change_tables:
        with blaming(place):
            if (kind := str(entry.pop("kind", ""))) not in CHANGE_KINDS:
                raise PqiflowError(f"kind cannot be {kind!r}. {nearest_choice(kind, CHANGE_KINDS)}")
            changes[place] = build_part(CHANGE_KINDS[kind], entry)
    scenario = replace(bare, components=(*components.values(),), changes=(*changes.values(),))
    if all(component.order != 1 for component in scenario.components):
        raise PqiflowError("it needs a fundamental: a [[components]] entry with order = 1.")
    for place, part in (components | changes).items():
        with blaming(place):
            scenario.check(part)
    return scenario


def _pop_tables(table: dict[str, Any], name: str) -> list[tuple[str, dict[str, Any]]]:
    entries = table.pop(name, [])
    if not isinstance(entries, list | tuple) or not all(isinstance(e, Mapping) for e in entries):
        raise PqiflowError(f"{name} must be a list of tables, each headed [[{name}]].")
    if len(entries) > _MOST_PARTS[name]:
        raise PqiflowError(f"it has {len(entries)} {name}, and the limit is {_MOST_PARTS[name]}.")
    return [(f"{name[:-1]} {number}", dict(entry)) for number, entry in enumerate(entries, 1)]
