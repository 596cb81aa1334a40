"""The `iec_windows` node."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pqiflow.dsp.cycle_phasors import cell_length
from pqiflow.dsp.meter.fourier_series import fourier_series, products_without_line
from pqiflow.dsp.meter.synchronised_windows import (
    MARGIN_CELLS,
    count_turns,
    most_cells,
    window_cells,
)
from pqiflow.frames import Floats, Frame, Samples
from pqiflow.indices.aggregation import TEN_MINUTES_S, Ticks
from pqiflow.indices.harmonic_groups import (
    THD_ORDER,
    band_rms,
    harmonic_phases,
    subgroup_thd,
    window_cycles,
)
from pqiflow.indices.ieee1459 import indices_from_products
from pqiflow.node import Node
from pqiflow.nodes._held_samples import HeldSamples
from pqiflow.nodes.meter._readings import EndOfReadings, Readings, phase_columns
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
        self._held = HeldSamples(frame, len(supply.channels))
        self._cell, self._cycles = cell_length(supply.fs, supply.f0), window_cycles(supply.f0)
        self._last_turns = self._cell * supply.f0 / supply.fs
        self._reach = most_cells(self._cycles, self._last_turns)
        self._orders = min(self.harmonics, self._cell)
        self._ticks = Ticks(TEN_MINUTES_S, supply.start_time)
        self._next_start = float(frame.start)
        self._started = True

    def _measure_until(self, stop_cell: int) -> Iterator[Readings]:
        most = max(2 * self._reach, _MOST_SAMPLES // self._cell)
        while (first := int(self._next_start // self._cell)) + self._reach <= stop_cell:
            stop = min(stop_cell, first + most)
            start = (first - MARGIN_CELLS) * self._cell
            samples = self._held.read(start, (stop + MARGIN_CELLS) * self._cell)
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
        banded = cycles * (max(self._orders, THD_ORDER) + 1)
        lines, distortion = np.zeros((len(windows), len(supply.channels), banded), complex), []
        for row, part, period in zip(lines, parts, length, strict=True):
            series = fourier_series(part, period)[:, :banded]
            row[:, : series.shape[1]] = series
            distortion.append(products_without_line(part, period, cycles, series[:, cycles]))
        bands, phases = band_rms(lines, cycles), harmonic_phases(lines, cycles)

        fundamental = lines[..., cycles]
        columns = indices_from_products(fundamental, np.array(distortion), supply.wiring)
        thd = subgroup_thd(bands[:, :, 0]).T
        columns |= phase_columns("thd_u_iec", thd[: supply.phases])
        if supply.has_current:
            columns |= phase_columns("thd_i_iec", thd[supply.phases : 2 * supply.phases])
        missing = np.isnan(fundamental)
        counted = synchronised & ~missing[:, : supply.phases].all(1)
        columns["f1"] = np.where(counted, cycles * supply.fs / length, np.nan)
        quality = np.where(synchronised, _SYNCHRONISED, _FREE_RUNNING)
        columns["quality"] = np.where(missing.any(1), _GAP, quality)
        orders = slice(self._orders + 1)
        times = start / supply.fs, (start + length) / supply.fs
        return Readings(
            supply, "", *times, columns, bands[..., orders], phases[..., orders], top_line
        )
