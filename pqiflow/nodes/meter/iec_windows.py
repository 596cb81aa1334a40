"""The `iec_windows` node."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pqiflow.dsp.cycle_phasors import FREQUENCY_RANGE, cell_length
from pqiflow.dsp.meter.fourier_series import fourier_series, products_without_line
from pqiflow.dsp.meter.synchronised_windows import (
    MARGIN_CELLS,
    count_turns,
    most_cells,
    window_cells,
)
from pqiflow.errors import PqiflowError
from pqiflow.frames import Complexes, Floats, Frame, Samples
from pqiflow.indices.aggregation import TEN_MINUTES_S, Ticks
from pqiflow.indices.harmonic_groups import (
    THD_ORDER,
    band_rms,
    harmonic_phases,
    signalling_lines,
    window_cycles,
)
from pqiflow.node import Node
from pqiflow.nodes._held_samples import HeldSamples
from pqiflow.nodes.meter._channels import between_lines, check_covered, measured_names
from pqiflow.nodes.meter._readings import EndOfReadings, Readings
from pqiflow.nodes.meter._window_columns import Measured, signalling_columns, window_columns
from pqiflow.settings import setting

# Small blocks are gathered and large ones cut, for speed alone.
_GATHERED_CELLS, _MOST_SAMPLES = 40, 1 << 15
_SYNCHRONISED, _FREE_RUNNING, _GAP = 0, 2, 3  # values of the column `quality`


class _Window(NamedTuple):
    start: float  # in samples, as is the length
    length: float
    synchronised: bool


class IecWindows(Node, name="iec_windows"):
    """Measure RMS, powers and harmonic bands in 10/12-cycle windows (IEC 61000-4-7 and -4-30)."""

    gives = (Readings, EndOfReadings)

    harmonics: int = setting(50, "the highest order, capped by the sample rate", minimum=1)
    u_nominal: float | None = setting(
        None, "nominal voltage to neutral, for u_under and u_over", unit="V", minimum=1e-9
    )
    signalling_hz: float | None = setting(
        None, "carrier of the mains signalling, for u_signal", unit="Hz", minimum=100, maximum=1e4
    )

    def prepare(self) -> None:
        self._started = False

    def process(self, frame: Samples) -> Iterator[Frame]:
        if not self._started:
            self._start(frame)
        self._held.append(frame)
        ready = frame.stop // self._cell - MARGIN_CELLS
        if ready - self._next_start // self._cell >= _GATHERED_CELLS + self._reach:
            yield from self._measure_until(ready)
        self._held.keep_from((int(self._next_start // self._cell) - MARGIN_CELLS) * self._cell)

    def finish(self) -> Iterator[Frame]:
        if self._started:
            stop = self._held.record.stop
            yield from self._measure_until(stop // self._cell + self._reach)
            yield EndOfReadings(self._supply, stop / self._supply.fs)

    def _start(self, frame: Samples) -> None:
        supply = self._supply = frame.supply
        check_covered(supply)
        if self.signalling_hz and 2 * (self.signalling_hz + 15) > supply.fs:
            raise PqiflowError(
                f"signalling_hz is {self.signalling_hz:g} Hz, which {supply.fs:g} samples a second "
                f"cannot show. Record at {2.5 * self.signalling_hz:g} Hz or more."
            )
        self._held = HeldSamples(frame, len(supply.channels))
        self._cell, self._cycles = cell_length(supply.fs, supply.f0), window_cycles(supply.f0)
        self._last_turns = self._cell * supply.f0 / supply.fs
        self._reach = most_cells(self._cycles, self._last_turns)
        self._orders = min(self.harmonics, self._cell)
        carrier_order = (self.signalling_hz or 0) / supply.f0 / (1 - FREQUENCY_RANGE)
        self._lines = self._cycles * (max(self._orders, THD_ORDER, int(carrier_order) + 1) + 1)
        self._ticks = Ticks(TEN_MINUTES_S, supply.start_time)
        self._next_start = float(frame.start)
        self._started = True

    def _measure_until(self, stop_cell: int) -> Iterator[Readings]:
        most = max(2 * self._reach, _MOST_SAMPLES // self._cell)
        while (first := int(self._next_start // self._cell)) + self._reach <= stop_cell:
            stop = min(stop_cell, first + most)
            start = (first - MARGIN_CELLS) * self._cell
            samples = self._held.read_usable(start, (stop + MARGIN_CELLS) * self._cell)
            supply = self._supply
            turns = count_turns(samples[: supply.phases], fs=supply.fs, f0=supply.f0)
            if not (windows := list(self._windows(turns, first))):
                return
            parts = [samples[:, round(w.start) - start :][:, : round(w.length)] for w in windows]
            yield self._readings(windows, parts)

    def _windows(self, turns: Floats, first_cell: int) -> Iterator[_Window]:
        """Yield the next windows that the cells cover and the record fills."""
        fs = self._supply.fs
        while True:
            start = self._next_start
            cell, within = divmod(start / self._cell, 1)
            ahead = turns[int(cell) - first_cell :][: self._reach]
            if len(ahead) < self._reach:
                return
            cells, synchronised = window_cells(ahead, within, self._cycles, self._last_turns)
            # Rounded, so that the last bits of a sum cannot make the result depend on the blocks.
            length = round(cells * self._cell, 5)
            if round(start) + round(length) > self._held.record.stop:
                return
            if synchronised:
                self._last_turns = self._cycles * self._cell / length
            # A window begins on each 10 min tick, and overlaps the one that is still running.
            tick = self._ticks.after((start + 0.5) / fs) * fs
            self._next_start = tick if start + length > tick - 0.5 else start + length
            yield _Window(start, length, synchronised)

    def _readings(self, windows: list[_Window], parts: list[Floats]) -> Readings:
        supply, cycles = self._supply, self._cycles
        start, length, synchronised = (np.array(values) for values in zip(*windows, strict=True))
        top_line = (length.round().astype(np.intp) - 1) // 2
        lines, distortion, peaks = self._measure(parts, length)
        bands, phases = band_rms(lines, cycles), harmonic_phases(lines, cycles)

        measured = Measured(lines[..., cycles], distortion, peaks, bands)
        columns = window_columns(supply, measured, self.u_nominal)
        if self.signalling_hz and supply.has_voltage:
            near = [signalling_lines(self.signalling_hz * n / supply.fs, cycles) for n in length]
            rms = [np.linalg.norm(row[:, at], axis=1) for row, at in zip(lines, near, strict=True)]
            columns |= signalling_columns(supply, np.array(rms), self.signalling_hz)
        missing = np.isnan(measured.fundamental)
        counted = synchronised & ~missing[:, : supply.phases].all(1)
        columns["f1"] = np.where(counted, cycles * supply.fs / length, np.nan)
        quality = np.where(synchronised, _SYNCHRONISED, _FREE_RUNNING)
        columns["quality"] = np.where(missing.any(1), _GAP, quality)
        times = start / supply.fs, (start + length) / supply.fs
        return Readings(supply, "", *times, columns, self._orders, bands, phases, top_line)

    def _measure(self, parts: list[Floats], periods: Floats) -> tuple[Complexes, Floats, Floats]:
        """Return the windows' lines, their products without the fundamental, and their peaks."""
        own, measured = len(self._supply.channels), len(measured_names(self._supply))
        lines = np.zeros((len(parts), measured, self._lines), complex)
        products, peaks = np.empty((len(parts), own, own)), np.empty((len(parts), measured))
        sizes = periods.round()
        for size in np.unique(sizes):
            rows = np.flatnonzero(sizes == size)
            samples = np.array([parts[row] for row in rows])
            peaks[rows, :own] = abs(samples).max(2)
            series = fourier_series(samples, periods[rows])[..., : self._lines]
            lines[rows, :own, : series.shape[2]] = series
            fundamental = series[..., self._cycles]
            products[rows] = products_without_line(
                samples, periods[rows], self._cycles, fundamental
            )
            if measured > own:
                peaks[rows, own:] = abs(between_lines(samples[:, :3], axis=1)).max(2)
        if measured > own:
            lines[:, own:] = between_lines(lines[:, :3], axis=1)
        return lines, products, peaks
