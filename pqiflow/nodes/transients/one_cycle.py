"""The `one_cycle` node."""

import math
from collections.abc import Iterator
from typing import ClassVar, NamedTuple

import numpy as np

from pqiflow.dsp.cycle_phasors import cell_length
from pqiflow.dsp.missing import stretches, usable
from pqiflow.dsp.tones.fit import Fit
from pqiflow.dsp.tones.model import LONG_CYCLES, SHORT_CYCLES
from pqiflow.dsp.tones.one_cycle import REACH_CYCLES, quick_estimate
from pqiflow.dsp.tones.pieces import Piece
from pqiflow.dsp.tones.sidebands import may_hold_unresolved_tone
from pqiflow.frames import Complexes, Floats, Samples, Supply, Table
from pqiflow.nodes._frames.phasors import Components, Phasors, Quality
from pqiflow.nodes._frames.window import Window
from pqiflow.nodes._held_samples import HeldSamples
from pqiflow.nodes._tracking import TrackingNode
from pqiflow.nodes.transients.steps import step_table
from pqiflow.settings import setting

_EVENT_CYCLES = 3  # a step is told once this much has been seen after it
# The fundamental's change within a cycle, from which a row may be 2 % out, and is near a step.
_DOUBTFUL_CHANGE, _STEP_CHANGE = 0.008, 0.1


class _Forecast(NamedTuple):
    """What the last window tells of the next hop."""

    start: int  # the first sample of `waves`
    waves: Floats  # the sum of the interharmonics, shaped (channels, samples)
    row: int  # the first row of `values`
    values: Complexes  # their phasors, shaped (rows, channels, interharmonics)
    components: Components
    rest: Floats
    misfit: Floats
    unresolved: bool


class OneCycle(TrackingNode, name="one_cycle"):
    """Give the phasors one cycle after their instant, and report the steps.

    The interharmonics are forecast from the last window and subtracted. The harmonics are then
    fitted to the cycle around each row.
    """

    gives = (Phasors, Table)
    _block_cycles: ClassVar[float] = 0.25  # live sources pass on blocks this short

    cycles: int = setting(
        20, "length of the forecast's window", unit="cycles", minimum=8, maximum=50
    )
    hop_cycles: int = setting(5, "time between forecasts", unit="cycles", minimum=1, maximum=25)
    rows_per_cycle: float = setting(4.0, "rows a nominal cycle", minimum=0.2, maximum=32)

    def prepare(self) -> None:
        self._held: HeldSamples | None = None
        self._fit: Fit | None = None
        self._has_searched = False

    def process(self, frame: Samples) -> Iterator[Phasors | Table]:
        held = self._held = self._held or self._begin(frame)
        held.append(frame)
        yield from self._advance(held, frame.stop - self._reach)
        held.keep_from(self._window_stop(self._hop) - self._window)

    def finish(self) -> Iterator[Phasors | Table]:
        if self._held:
            yield from self._advance(self._held, self._held.record.stop)

    def _begin(self, frame: Samples) -> HeldSamples:
        supply = frame.supply
        cell_length(supply.fs, supply.f0)  # refuses a rate too low for mains
        self._pieces = self._segmenter(supply, cut_at_steps=True)
        self._cycle = supply.fs / supply.f0
        self._reach = math.ceil(REACH_CYCLES * self._cycle)
        self._window = round(max(self.cycles, self.hop_cycles + 3) * self._cycle)
        self._row_samples = self._cycle / self.rows_per_cycle
        self._row = self._rows_before(frame.start)
        self._hop = int(frame.start / (self.hop_cycles * self._cycle)) + 1
        self._forecast = self._next_forecast(supply)
        return HeldSamples(frame, len(frame.data))

    def _window_stop(self, hop: int) -> int:
        return round(hop * self.hop_cycles * self._cycle)

    def _rows_before(self, sample: int) -> int:
        return math.ceil(sample / self._row_samples - 1e-5)

    def _advance(self, held: HeldSamples, until: int) -> Iterator[Phasors | Table]:
        """Yield the rows before sample `until`, each from the last forecast that it can have."""
        while True:
            window_stop = self._window_stop(self._hop)
            stop = self._rows_before(min(until, window_stop - self._reach))
            if stop > self._row:
                yield self._phasors(held, np.arange(self._row, stop))
                self._row = stop
            if window_stop - self._reach > until:
                return
            if window_stop <= held.record.stop:
                yield from self._track(held, window_stop)
            self._hop += 1
            self._forecast = self._next_forecast(held.supply)

    def _track(self, held: HeldSamples, stop: int) -> Iterator[Table]:
        """Follow the tones in the window that ends at sample `stop`, and yield its steps."""
        start = max(stop - self._window, held.record.start)
        data = held.read(start, stop)
        latest = stretches(data, least=int(self._cycle))[-1]
        if latest.samples.stop - latest.samples.start < SHORT_CYCLES * self._cycle:
            return
        told_until = stop - round(_EVENT_CYCLES * self._cycle)
        wanted = range(told_until - round(self.hop_cycles * self._cycle), told_until)
        parts, events = self._pieces.split(latest.read(data), start + latest.samples.start, wanted)
        if fits := [part.fit for part in parts if isinstance(part, Piece) and part.fit]:
            self._fit = fits[-1]
            self._has_searched |= self._fit.segment.cycles >= LONG_CYCLES
        if events:
            yield step_table(held.supply, events)

    def _next_forecast(self, supply: Supply) -> _Forecast:
        """Return what the rows up to the end of the next window need."""
        known, fit, channels = self._pieces.tracker.known, self._fit, len(supply.channels)
        f1, stop = known.f1 if known else supply.f0, self._window_stop(self._hop)
        top = max(1, min(self.harmonics, int(supply.fs / f1 / 2 - 0.02)))
        top_hz, start = (top + 0.5) * f1, math.floor(self._row * self._row_samples) - self._reach
        rows = np.arange(self._row, max(self._row, self._rows_before(stop - self._reach)))
        rows_s = rows / (self.rows_per_cycle * supply.f0)
        waves = np.zeros((channels, max(0, stop + 2 - start)))
        values, listed = np.zeros((len(rows), channels, 0), dtype=np.complex64), None
        if known and (others := np.flatnonzero(known.is_interharmonic)).size:
            tones = known.take(others[np.argsort(known.hz[others])])
            samples_s = (start + np.arange(waves.shape[1])) / supply.fs
            waves = tones.analytic(samples_s).real.sum(axis=2).T
            listed = tones.take(tones.hz < top_hz)
            values = listed.analytic(rows_s) * np.float32(0.5**0.5)
        return _Forecast(
            start,
            waves,
            self._row,
            values,
            Components.of(self._row * self._row_samples / supply.fs, f1, top, listed),
            fit.rms_above(top_hz) if fit else np.full(channels, np.nan),
            fit.remainder.misfit if fit else np.zeros(channels),
            unresolved=not (fit and self._has_searched) or may_hold_unresolved_tone(fit),
        )

    def _phasors(self, held: HeldSamples, rows: np.ndarray) -> Phasors:
        supply, forecast, centres = held.supply, self._forecast, rows * self._row_samples
        start = max(math.floor(centres[0]) - self._reach, held.record.start)
        data = held.read(start, min(math.ceil(centres[-1]) + self._reach, held.record.stop))
        data[~usable(data)] = np.nan
        data -= forecast.waves[:, start - forecast.start :][:, : data.shape[1]]
        f1, top = forecast.components.hz[1], np.count_nonzero(forecast.components.tracks == 0) - 1
        estimate = quick_estimate(
            data, centres - start, supply.fs / f1, int(top), cycle=self._cycle, phases=supply.phases
        )
        quality = np.full(len(rows), Quality.UNRESOLVED * forecast.unresolved, dtype=np.int8)
        quality[estimate.change > _DOUBTFUL_CHANGE] = Quality.UNRESOLVED
        quality[estimate.change > _STEP_CHANGE] = Quality.NEAR_STEP
        quality[np.isnan(estimate.phasors[:, :, 1]).all(axis=1)] = Quality.GAP
        time, none = rows / (self.rows_per_cycle * supply.f0), np.zeros(len(data), dtype=bool)
        window = Window(supply, start, data, (time[0], time[-1]), _size=0, _margin=0, _missing=none)
        return Phasors(
            supply,
            time,
            np.concatenate([estimate.phasors, forecast.values[rows - forecast.row]], axis=2),
            f1 * estimate.relative_frequency,
            quality,
            _window=window,
            _components=forecast.components,
            _rest=forecast.rest,
            _misfit=forecast.misfit,
            _listed=range(int(rows[0] == forecast.row)),  # the first row of each forecast
        )
