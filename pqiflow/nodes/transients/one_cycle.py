"""The `one_cycle` node."""

import math
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from pqiflow.dsp.cycle_phasors import cell_length
from pqiflow.dsp.missing import stretches, usable
from pqiflow.dsp.tones.fit import Fit
from pqiflow.dsp.tones.model import LONG_CYCLES, SHORT_CYCLES, Tones
from pqiflow.dsp.tones.one_cycle import REACH_CYCLES, quick_estimate
from pqiflow.dsp.tones.segments import Piece
from pqiflow.dsp.tones.sidebands import may_hold_unresolved_tone
from pqiflow.frames import Floats, Samples, Table
from pqiflow.nodes._frames.phasors import Components, Phasors, Quality
from pqiflow.nodes._frames.window import Window
from pqiflow.nodes._held_samples import HeldSamples
from pqiflow.nodes._tracking import TrackingNode
from pqiflow.nodes.transients.steps import step_table
from pqiflow.settings import setting

_EVENT_CYCLES = 3  # a step is told once this much has been seen after it
# The fundamental's change within a cycle, from which a row may be 2 % out, and is near a step.
_DOUBTFUL_CHANGE, _STEP_CHANGE = 0.008, 0.1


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
        self._tones: Tones | None = None  # the interharmonics of the last forecast
        self._has_searched, self._unresolved = False, True

    def process(self, frame: Samples) -> Iterator[Phasors | Table]:
        if self._held is None:
            self._begin(frame)
        assert self._held is not None
        self._held.append(frame)
        yield from self._advance(self._held, frame.stop - self._reach)
        self._held.keep_from(frame.stop - round((self.cycles + 3) * self._cycle))

    def finish(self) -> Iterator[Phasors | Table]:
        if self._held:
            yield from self._advance(self._held, self._held.record.stop)

    def _begin(self, frame: Samples) -> None:
        supply = frame.supply
        cell_length(supply.fs, supply.f0)  # refuses a rate too low for mains
        self._held = HeldSamples(frame, len(frame.data))
        self._pieces = self._segmenter(supply, cut_at_steps=True)
        self._cycle = supply.fs / supply.f0
        self._reach = math.ceil(REACH_CYCLES * self._cycle)
        self._row_samples = self._cycle / self.rows_per_cycle
        self._row = math.ceil(frame.start / self._row_samples - 1e-5)
        self._hop = int(frame.start / (self.hop_cycles * self._cycle)) + 1
        self._opens_hop = True

    def _advance(self, held: HeldSamples, until: int) -> Iterator[Phasors | Table]:
        """Yield the rows before sample `until`, each from the last forecast that it can have."""
        while True:
            window_stop = round(self._hop * self.hop_cycles * self._cycle)
            stop = math.ceil(min(until, window_stop - self._reach) / self._row_samples - 1e-5)
            if stop > self._row:
                yield self._phasors(held, np.arange(self._row, stop))
                self._row, self._opens_hop = stop, False
            if window_stop - self._reach > until:
                return
            if window_stop <= held.record.stop:
                yield from self._forecast(held, window_stop)
            self._hop, self._opens_hop = self._hop + 1, True

    def _forecast(self, held: HeldSamples, stop: int) -> Iterator[Table]:
        start = max(stop - round(self.cycles * self._cycle), held.record.start)
        data = held.read(start, stop)
        latest = stretches(data, least=int(self._cycle))[-1]
        if latest.samples.stop - latest.samples.start < SHORT_CYCLES * self._cycle:
            return
        told_until = stop - round(_EVENT_CYCLES * self._cycle)
        wanted = range(told_until - round(self.hop_cycles * self._cycle), told_until)
        first = start + latest.samples.start
        parts, events = self._pieces.split(latest.read(data), first, wanted)
        if fits := [part.fit for part in parts if isinstance(part, Piece) and part.fit]:
            self._fit = fits[-1]
            self._has_searched |= self._fit.segment.cycles >= LONG_CYCLES
            self._unresolved = not self._has_searched or may_hold_unresolved_tone(self._fit)
        if known := self._pieces.tracker.known:
            others = np.flatnonzero(known.is_interharmonic)
            self._tones = known.take(others[np.argsort(known.hz[others])])
        if events:
            yield step_table(held.supply, events)

    def _phasors(self, held: HeldSamples, rows: np.ndarray) -> Phasors:
        supply, known, tones = held.supply, self._pieces.tracker.known, self._tones
        centres = rows * self._row_samples
        time, f1 = rows / (self.rows_per_cycle * supply.f0), known.f1 if known else supply.f0
        start = max(math.floor(centres[0]) - self._reach, held.record.start)
        data = held.read(start, min(math.ceil(centres[-1]) + self._reach, held.record.stop))
        data[~usable(data)] = np.nan
        top = max(1, min(self.harmonics, int(supply.fs / f1 / 2 - 0.02)))
        top_hz, others = (top + 0.5) * f1, np.zeros((len(rows), len(data), 0), dtype=np.complex64)
        if tones and len(tones.hz):
            times_s = np.append(time, (start + np.arange(data.shape[1])) / supply.fs)
            forecast = tones.analytic(times_s)
            data -= forecast[len(rows) :].real.sum(axis=2).T
            tones = tones.take(tones.hz < top_hz)
            others = forecast[: len(rows), :, : len(tones.hz)] * 0.5**0.5
        estimate = quick_estimate(
            data, centres - start, supply.fs / f1, top, cycle=self._cycle, phases=supply.phases
        )
        quality = np.full(len(rows), Quality.UNRESOLVED * self._unresolved, dtype=np.int8)
        quality[estimate.change > _DOUBTFUL_CHANGE] = Quality.UNRESOLVED
        quality[estimate.change > _STEP_CHANGE] = Quality.NEAR_STEP
        quality[np.isnan(estimate.phasors[:, :, 1]).all(axis=1)] = Quality.GAP
        none = np.zeros(len(data), dtype=bool)
        window = Window(supply, start, data, (time[0], time[-1]), _size=0, _margin=0, _missing=none)
        return Phasors(
            supply,
            time,
            np.concatenate([estimate.phasors, others], axis=2, dtype=np.complex64),
            f1 * estimate.relative_frequency,
            quality,
            _window=window,
            _components=Components.of(time[0], f1, top, tones),
            _rest=self._rest(top_hz, len(data)),
            _misfit=self._fit.remainder.misfit if self._fit else np.zeros(len(data)),
            _listed=range(self._opens_hop),
        )

    def _rest(self, top_hz: float, channels: int) -> Floats:
        if self._fit is None:
            return np.full(channels, np.nan)
        return np.hypot(
            self._fit.remainder.spectrum.rms_above(top_hz), self._fit.measured.rms_above(top_hz)
        )
