"""The `voltage_events` node."""

import warnings
from collections.abc import Generator, Iterator
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from pqiflow.dsp.cycle_phasors import cell_length
from pqiflow.dsp.meter.half_cycle_rms import (
    MARGIN_CELLS,
    NO_HALF_CYCLES,
    HalfCycles,
    half_cycle_rms,
)
from pqiflow.errors import PqiflowError, PqiflowWarning
from pqiflow.frames import Samples, Table, event_table
from pqiflow.indices.dips import Excursion, ExcursionFinder, hold_levels, latest_rows
from pqiflow.indices.rapid_changes import RapidChange, RapidChangeFinder
from pqiflow.indices.steady_level import first_steady_level
from pqiflow.node import Node
from pqiflow.nodes._held_samples import HeldSamples
from pqiflow.nodes.meter._half_cycle_channels import HalfCycleChannels
from pqiflow.settings import setting

# Small blocks are gathered and large ones cut, for speed alone.
_GATHERED_S, _MOST_SAMPLES = 0.96, 1 << 16
# The values that are kept: over a second's worth, however the zero crossings fall.
_KEPT_S = 2.0
# No swell lifts the middle phase this far. What went before was hum on a dead line.
_ENERGISED_RATIO = 2.5

Flags = NDArray[np.bool_]


class VoltageEvents(Node, name="voltage_events"):
    """Find dips, swells, interruptions and rapid voltage changes in Urms(1/2) (IEC 61000-4-30)."""

    gives = (Table,)
    memory_s: ClassVar[float] = 2.5  # holds when `u_nominal` is given

    u_nominal: float | None = setting(
        None, "nominal voltage to neutral; estimated if not given", unit="V", minimum=1e-9
    )
    dip: float = setting(90.0, "a dip begins under this", unit="%", minimum=0, maximum=100)
    swell: float = setting(110.0, "a swell begins over this", unit="%", minimum=100)
    interruption: float = setting(
        5.0, "an interruption begins under this", unit="%", minimum=0, maximum=100
    )
    hysteresis: float = setting(
        2.0, "how far past its threshold an event ends", unit="%", minimum=0, maximum=50
    )
    rvc: float = setting(
        3.0, "threshold of a rapid voltage change; half is its hysteresis", unit="%", minimum=0.1
    )
    line_to_line: bool = setting(
        False, "u_nominal is the voltage between lines; judge between lines with any wiring"
    )
    half_cycles: bool = setting(False, "also give the tables half_cycles and half_cycle_currents")

    def prepare(self) -> None:
        if self.interruption > self.dip:
            raise PqiflowError(f"interruption must not lie above dip, which is {self.dip:g} %.")
        if self.u_nominal == np.inf:
            raise PqiflowError("u_nominal must be a finite voltage.")
        self._started = False
        self._earliest = self._recent = NO_HALF_CYCLES
        self.nominal_v = self.u_nominal  # None until estimated
        self._finders: list[ExcursionFinder] = []

    def process(self, frame: Samples) -> Iterator[Table]:
        if not self._started:
            self._start(frame)
        if not (frame.supply.has_voltage or self.half_cycles):
            return
        self._held.append(frame)
        ready = frame.stop // self._cell - MARGIN_CELLS
        if ready - self._next_cell >= self._gathered_cells:
            yield from self._measure_until(ready)
        self._held.keep_from((self._next_cell - MARGIN_CELLS) * self._cell)

    def finish(self) -> Iterator[Table]:
        if self._started and self._held.record:
            yield from self._measure_until(self._held.record.stop // self._cell + 1)
        if self._finders:
            cut_short = [finder.running for finder in self._finders if finder.running]
            change = self._changes.running
            yield from self._event_tables(cut_short, [change] if change else [])

    def _running_events(self) -> list[tuple[float, str, str]]:
        """Return the start, kind and channel of each event that has begun and has no row yet."""
        if not self._finders:
            return []
        running = [(finder.running, finder.kind) for finder in self._finders]
        return [
            (event.start, kind, self._names[event.channel])
            for event, kind in (*running, (self._changes.running, "rvc"))
            if event
        ]

    def _start(self, frame: Samples) -> None:
        supply = self._supply = frame.supply
        self._cell = cell_length(supply.fs, supply.f0)
        self._gathered_cells = round(_GATHERED_S * supply.f0)
        self._next_cell = frame.start // self._cell
        if self.line_to_line and supply.phases == 1:
            raise PqiflowError("line_to_line needs more than one phase.")
        self._channels = HalfCycleChannels(
            supply, line_to_line=self.line_to_line, listed=self.half_cycles
        )
        self._names = self._channels.names
        # The voltage that is judged, over `u_nominal`.
        self._ratio = 3**0.5 if supply.wiring == "3p3w" and not self.line_to_line else 1.0
        self._held = HeldSamples(frame, len(frame.data) if self.half_cycles else supply.phases)
        # A piece cut from a longer record may well begin inside a dip.
        self._nominal_in_doubt = self.u_nominal is None or frame.start == 0
        if self.u_nominal is not None and supply.has_voltage:
            self._use_nominal(self.u_nominal)
        self._started = True

    def _use_nominal(self, volts: float) -> None:
        self.nominal_v = volts
        percent = self._volts_a_percent = self._ratio * volts / 100
        self._finders = [
            ExcursionFinder(kind, getattr(self, kind) * percent, self.hysteresis * percent)
            for kind in ("dip", "swell", "interruption")
        ]
        self._changes = RapidChangeFinder(
            self.rvc * percent, self.rvc * percent / 2, self._supply.f0
        )

    def _measure_until(self, stop_cell: int) -> Iterator[Table]:
        supply, most_cells = self._supply, max(self._gathered_cells, _MOST_SAMPLES // self._cell)
        while self._next_cell < stop_cell:
            start = (self._next_cell - MARGIN_CELLS) * self._cell
            self._next_cell = min(stop_cell, self._next_cell + most_cells)
            samples = self._held.read_usable(start, (self._next_cell + MARGIN_CELLS) * self._cell)
            values, companions = half_cycle_rms(
                *self._channels.split(samples),
                start=start,
                record=self._held.record,
                fs=supply.fs,
                f0=supply.f0,
            )
            flagged = np.isnan(values.rms)
            if supply.has_voltage and len(flagged):
                flagged |= yield from self._take(values)
            if self.half_cycles and len(flagged):
                yield from self._channels.tables(values, companions, flagged)

    def _take(self, values: HalfCycles) -> Generator[Table, None, Flags]:
        """Judge each value by the nominal voltage known at its time. Return those in an event."""
        if (lacking := len(self._names) - len(self._earliest.time)) > 0:
            self._earliest = self._earliest.followed_by(values.part(slice(lacking)))
        disturbed = []
        while self._nominal_in_doubt and (found := self._find_steady_level(values)):
            row, volts = found
            if self.u_nominal is not None:
                self._check_nominal(self.u_nominal, volts)
                break
            disturbed.append((yield from self._judge(values.part(slice(row)))))
            values = values.part(slice(row, None))
            yield from self._adopt_estimate(values.time[0], volts)
        disturbed.append((yield from self._judge(values)))
        return np.concatenate(disturbed)

    def _find_steady_level(self, values: HalfCycles) -> tuple[int, float] | None:
        """Return the first of the values that gives a new level, and that as `u_nominal`."""
        above = 0.0 if self.u_nominal else _ENERGISED_RATIO * self._ratio * (self.nominal_v or 0.0)
        if not (values.rms > above).any():
            return None
        known, old = self._recent.followed_by(values), len(self._recent.time)
        found = first_steady_level(
            known, len(self._names), first=old, above=above, f0=self._supply.f0
        )
        return (found[0] - old, float(f"{found[1] / self._ratio:.4g}")) if found else None

    def _check_nominal(self, nominal: float, volts: float) -> None:
        self._nominal_in_doubt = False
        if not 0.7 < volts / nominal < 1.4:
            between = "between lines" if self.line_to_line else "from line to neutral"
            warnings.warn(
                f"u_nominal is {nominal:g} V, but the voltage starts at {volts:g} V "
                f"{between}. Unless the record begins inside an event, correct u_nominal.",
                PqiflowWarning,
                stacklevel=2,
            )

    def _adopt_estimate(self, time_s: float, volts: float) -> Iterator[Table]:
        """State the estimate, and judge by it what went before, such as a dead line."""
        columns = {"time": np.array([time_s]), "u_nominal": np.array([volts])}
        yield Table(self._supply, "nominal", columns)
        self._use_nominal(volts)
        forgotten = self._earliest.part(self._earliest.time < self._recent.time[0])
        past, self._recent = forgotten.followed_by(self._recent), NO_HALF_CYCLES
        yield from self._judge(past)

    def _judge(self, values: HalfCycles) -> Generator[Table, None, Flags]:
        """Yield the tables of the events that end, and return which values lie inside one."""
        channels, f0, known = len(self._names), self._supply.f0, self._recent.followed_by(values)
        self._recent = known.part(slice(-round(2 * f0 * _KEPT_S) * channels, None))
        if not (self._finders and len(values.time)):
            return ~values.live
        rows = latest_rows(known, channels)
        levels = hold_levels(known, rows[:, -len(values.time) :], f0)
        excursions, disturbed = [], np.zeros(len(values.time), bool)
        for finder in self._finders:
            ended, active = finder.advance(levels)
            excursions += ended
            disturbed |= active
        changes = self._changes.advance(known, rows, levels, disturbed)
        yield from self._event_tables(excursions, changes)
        return disturbed

    def _event_tables(
        self, excursions: list[Excursion], changes: list[RapidChange]
    ) -> Iterator[Table]:
        names = self._names
        rows = [(e.start, e.end, e.kind, names[e.channel], e.extreme) for e in excursions]
        rapid = [(c.start, c.end, "rvc", names[c.channel], c.delta_u_max) for c in changes]
        if rows or rapid:
            in_order = sorted(rows + rapid, key=lambda row: row[1])
            yield event_table(self._supply, [(*e, e[-1] / self._volts_a_percent) for e in in_order])
        if rapid:
            events = event_table(self._supply, rapid)
            columns = {name: events[name] for name in ("start", "end", "channel")}
            steps = np.array([change.delta_u_ss for change in changes])
            columns |= {"delta_u_max": events["value"], "delta_u_ss": steps}
            yield Table(self._supply, "rvc", columns)
