"""The `hilbert` node."""

from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar

import numpy as np

from pqiflow.dsp.tones.fit import Fit
from pqiflow.dsp.tones.model import channel_rms
from pqiflow.dsp.tones.transitions import Transition
from pqiflow.dsp.unit_phasors import unit_phasors
from pqiflow.dsp.wavelets.bands import Bands
from pqiflow.dsp.wavelets.envelopes import Instants, analytic_signals
from pqiflow.dsp.wavelets.phase_slope import CALM_SPANS, frequency_offset_hz
from pqiflow.frames import Floats
from pqiflow.node import Node
from pqiflow.nodes._frames.decomposition import Decomposition
from pqiflow.nodes._frames.phasors import Components, Phasors, Quality, unmeasured
from pqiflow.settings import setting

_MOST_ROWS = 512  # in one frame, so that a row a sample stays small in memory
_STEADY_MISFIT = 0.015


class Hilbert(Node, name="hilbert"):
    """Give each component's phasor at every instant: its tone plus its band's analytic signal."""

    takes = (Decomposition,)
    gives = (Phasors,)
    memory_s: ClassVar[float] = 0.0

    rows_per_cycle: float = setting(4.0, "rows a nominal cycle, up to one a sample", minimum=0.01)
    f1_cycles: int = setting(6, "shortest span of an f1", unit="cycles", minimum=1, maximum=100)

    def process(self, frame: Decomposition) -> Iterator[Phasors]:
        frame._require_unshifted()
        every_time, step_s = frame.window._row_times(self.rows_per_cycle)
        for first in range(0, len(every_time), _MOST_ROWS):
            time = every_time[first : first + _MOST_ROWS]
            if frame._fit:
                yield self._phasors(frame, frame._fit, time, step_s)
            elif frame._transition:
                yield _at_step(frame, frame._transition, time, step_s)
            else:
                yield unmeasured(frame.window, time, frame.f1, frame._top_order)

    def _phasors(self, frame: Decomposition, fit: Fit, time: Floats, step_s: float) -> Phasors:
        assert frame._remainder is not None
        supply, instants = frame.supply, Instants(float(time[0]), step_s, len(time))
        top_hz = (frame._top_order + 0.5) * frame.f1
        _, values, others = frame._analytic(instants)
        listed = fit.interharmonics[frame.interharmonics_hz < top_hz]
        if len(listed):
            values = np.concatenate(
                [values, others[:, :, : len(listed)]], axis=2, dtype=np.complex64
            )
        quality = np.full(len(time), Quality.UNRESOLVED if frame._unresolved else 0, dtype=np.int8)
        for cut_s in (*frame._cuts_s, *_changing_ends_s(fit)):
            quality[abs(time - cut_s) < 1 / supply.f0] = Quality.NEAR_STEP
        tones = fit.measured.take(listed) if len(listed) else None
        return Phasors(
            supply,
            time,
            values,
            frame.f1 + self._f1_offset_hz(frame, fit, instants),
            quality,
            _window=frame.window,
            _components=Components.of((time[0] + time[-1]) / 2, frame.f1, frame._top_order, tones),
            _rest=np.hypot(frame._remainder.rms_above(top_hz), fit.measured.rms_above(top_hz)),
            _misfit=fit.remainder.misfit,
        )

    def _f1_offset_hz(self, frame: Decomposition, fit: Fit, instants: Instants) -> Floats:
        """Return how far the voltage's fundamental is from `frame.f1` at each instant."""
        window, supply = frame.window, frame.supply
        step_s, reach_s = 0.5 / supply.f0, CALM_SPANS * self.f1_cycles / 2 / supply.f0
        # Within half a cycle of a window's end the envelope is partly a continuation.
        first_s = window.start / supply.fs + step_s
        last_s = (window.start + window.data.shape[1]) / supply.fs - step_s
        end_s = instants.first_s + instants.total * instants.step_s
        from_s = max(first_s, min(instants.first_s - reach_s, last_s - 2 * reach_s))
        until_s = min(last_s, max(end_s + reach_s, first_s + 2 * reach_s))
        steps = int((until_s - from_s) / step_s + 1e-6)
        if steps < 1:
            return np.zeros(instants.total)
        grid = Instants(from_s, step_s, steps + 1)
        time_s, voltages = grid.times_s, slice(supply.phases)
        phasors = fit.tones.analytic(time_s, slice(1, 2))[:, voltages, 0] * 0.5**0.5
        if frame._harmonics and frame._remainder:
            bands = Bands(frame._harmonics.bank, frame._harmonics.phasors[voltages, :2])
            phasors += analytic_signals(bands, frame._remainder, grid)[:, :, 1]
        phasors *= unit_phasors(-frame.f1 * (time_s - from_s))[:, None]
        return frequency_offset_hz(phasors, step_s, instants.since(from_s), 2 * self.f1_cycles)


def _changing_ends_s(fit: Fit) -> Iterator[float]:
    """Yield the ends of a segment where the tones fit poorly. What lies beyond is not known."""
    segment, left = fit.segment, fit.remainder.samples
    half_cycle, is_steady = round(segment.fs / segment.f0 / 2), fit.leaves_under(_STEADY_MISFIT)
    for side, end in ((-1, left[:, :half_cycle]), (1, left[:, -half_cycle:])):
        if not is_steady or (channel_rms(end) > _STEADY_MISFIT * segment.scales).any():
            yield fit.tones.middle_s + side * fit.tones.half_s


def _at_step(frame: Decomposition, step: Transition, time: Floats, step_s: float) -> Phasors:
    supply = frame.supply
    pairs = supply.phases * (supply.has_voltage and supply.has_current)
    values, lacking = step.rows(time, step_s, frame._top_order, pairs)
    return replace(
        unmeasured(frame.window, time, frame.f1, frame._top_order),
        values=values,
        quality=np.full(len(time), Quality.NEAR_STEP, dtype=np.int8),
        _misfit=np.zeros(len(supply.channels)),
        _unassigned=lacking,
    )
