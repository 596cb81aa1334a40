"""The `flickermeter` node."""

from collections.abc import Iterator

import numpy as np

from pqiflow.dsp.meter.flicker import LAMPS, FlickerChain, step_length, usual_lamp
from pqiflow.frames import Floats, Samples, Table
from pqiflow.indices.aggregation import TEN_MINUTES_S, TWO_HOURS_S, Ticks
from pqiflow.indices.flicker_severity import long_term_severity, short_term_severity
from pqiflow.node import Node
from pqiflow.nodes._held_samples import HeldSamples
from pqiflow.nodes.meter._channels import between_lines, check_covered, measured_names
from pqiflow.nodes.meter._readings import interval_columns, phase_columns
from pqiflow.settings import setting

# Small blocks are gathered and large ones cut, for speed alone.
_LEAST_STEPS, _MOST_SAMPLES = 96, 1 << 15


class Flickermeter(Node, name="flickermeter"):
    """Measure flicker, for the tables pinst, pst and plt (IEC 61000-4-15)."""

    gives = (Table,)

    lamp: int | None = setting(
        None, "the lamp's rating; by default it suits the supply", unit="V", choices=tuple(LAMPS)
    )
    u_nominal: float | None = setting(
        None, "nominal voltage to neutral, which chooses the lamp", unit="V", minimum=1e-9
    )

    def prepare(self) -> None:
        self._started = False
        self._chains: list[FlickerChain] = []
        self._times: list[Floats] = []  # of the running 10 min, as is the mean Pinst of each step
        self._means: list[Floats] = []
        self._severities: list[Floats] = []  # the Pst of the running 2 h

    def process(self, frame: Samples) -> Iterator[Table]:
        if not frame.supply.has_voltage:
            return
        if not self._started:
            self._start(frame)
        self._held.append(frame)
        if frame.stop - self._next_sample >= _LEAST_STEPS * self._step:
            yield from self._measure()
        self._held.keep_from(self._next_sample)

    def finish(self) -> Iterator[Table]:
        if self._started:
            yield from self._measure()
            yield from self._close_intervals(self._held.record.stop / self._supply.fs)

    def _start(self, frame: Samples) -> None:
        supply = self._supply = frame.supply
        check_covered(supply)
        self._names = [name for name in measured_names(supply) if name.startswith("u")]
        self._held = HeldSamples(frame, supply.phases)
        self._step, self._next_sample = step_length(supply.fs, supply.f0), frame.start
        self._slack_s = 0.5 / supply.fs
        ticks = Ticks(TEN_MINUTES_S, supply.start_time)
        self._interval_start_s = ticks.after(frame.start / supply.fs - self._slack_s)
        self._started = True

    def _measure(self) -> Iterator[Table]:
        supply, most = self._supply, max(_LEAST_STEPS, _MOST_SAMPLES // self._step)
        while steps := min(most, (self._held.record.stop - self._next_sample) // self._step):
            start = self._next_sample
            self._next_sample += steps * self._step
            u = self._held.read_usable(start, self._next_sample).reshape(supply.phases, steps, -1)
            if not self._chains:
                self._build_chains(u[:, :_LEAST_STEPS])
            if len(self._names) > len(u):
                u = np.concatenate([u, between_lines(u)])
            means, peaks = np.stack([c.run(row) for c, row in zip(self._chains, u, strict=True)], 1)
            time = (start + self._step * np.arange(1, steps + 1)) / supply.fs
            yield Table(supply, "pinst", {"time": time} | self._columns("pinst", peaks))
            self._times.append(time)
            self._means.append(means)
            yield from self._close_intervals(time[-1])

    def _build_chains(self, opening: Floats) -> None:
        supply, squares = self._supply, np.square(opening).mean(2)
        known = squares[np.isfinite(squares)]
        # The upper quartile, which neither a dead phase nor a short dip moves far.
        measured_v = float(np.sqrt(np.percentile(known, 75))) if len(known) else 0.0
        # A u_nominal of 208 V on a line at 120 V is the voltage between lines.
        star_share = {1: np.nan, 2: 0.5, 3: 3**-0.5}[supply.phases]
        volts = self.u_nominal or measured_v
        if abs(measured_v / (star_share * volts or np.nan) - 1) < 0.12:
            volts *= star_share
        three_wire = supply.wiring == "3p3w"
        self._lamp_v = self.lamp or usual_lamp(volts, supply.f0, three_wire=three_wire)
        self._chains = [
            FlickerChain(fs=supply.fs, f0=supply.f0, lamp=self._lamp_v) for _ in self._names
        ]

    def _columns(self, name: str, values: Floats) -> dict[str, Floats]:
        """Return a column for each channel and, under `name`, the worst of those that count."""
        worst = np.fmax.reduce(values[-self._supply.phases :])
        return {name: worst} | phase_columns(name, self._names, values)

    def _close_intervals(self, reached_s: float) -> Iterator[Table]:
        start_s, end_s = self._interval_start_s, self._interval_start_s + TEN_MINUTES_S
        if reached_s < end_s - self._slack_s:
            return
        time, means = np.concatenate(self._times), np.hstack(self._means)
        later = time > end_s + self._slack_s
        self._times, self._means, self._interval_start_s = [time[later]], [means[:, later]], end_s
        inside = (time > start_s + self._slack_s) & ~later
        pst = np.array([short_term_severity(channel) for channel in means[:, inside]])
        yield self._table("pst", start_s, end_s, pst)

        tick = Ticks(TWO_HOURS_S, self._supply.start_time).at_or_before(start_s + self._slack_s)
        if self._severities or start_s - tick < self._slack_s:
            self._severities.append(pst)
        if len(self._severities) == TWO_HOURS_S / TEN_MINUTES_S:
            yield self._table("plt", tick, end_s, long_term_severity(np.array(self._severities)))
            self._severities = []

    def _table(self, name: str, start_s: float, end_s: float, severity: Floats) -> Table:
        columns = interval_columns(np.array([start_s]), np.array([end_s]))
        columns |= self._columns(name, severity[:, None])
        return Table(self._supply, name, columns | {"lamp": np.array([self._lamp_v])})
