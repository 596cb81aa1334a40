"""The `hilbert` node."""

from collections.abc import Iterator
from functools import lru_cache
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from pqiflow.dsp.tones.model import Tones, Tuning
from pqiflow.dsp.wavelets.bands import Bands, harmonic_orders
from pqiflow.dsp.wavelets.envelopes import Instants, envelopes
from pqiflow.dsp.wavelets.phase_slope import CALM_SPANS, frequency_offset_hz
from pqiflow.dsp.wavelets.spectrum import Spectrum
from pqiflow.frames import Complexes, Floats
from pqiflow.node import Node
from pqiflow.nodes._frames import Decomposition, Phasors, Quality, unmeasured
from pqiflow.settings import setting

_MOST_ROWS = 512  # in one frame, so that a row a sample stays small in memory


class Hilbert(Node, name="hilbert"):
    """Give each component's phasor at every instant: its tone plus its band's analytic signal."""

    takes = (Decomposition,)
    gives = (Phasors,)
    memory_s: ClassVar[float] = 0.0

    rows_per_cycle: float = setting(4.0, "rows a nominal cycle, up to one a sample", minimum=0.01)
    f1_cycles: int = setting(6, "shortest span of an f1", unit="cycles", minimum=1, maximum=100)

    def process(self, frame: Decomposition) -> Iterator[Phasors]:
        frame.require_unshifted()
        every_time, step_s = frame.window.row_times(self.rows_per_cycle)
        for first in range(0, len(every_time), _MOST_ROWS):
            time = every_time[first : first + _MOST_ROWS]
            if frame.tones is None or frame.remainder is None:
                yield unmeasured(frame.window, time, frame.f1, frame.top_order)
            else:
                yield self._phasors(frame, frame.tones, frame.remainder, time, step_s)

    def _phasors(
        self, frame: Decomposition, tones: Tones, remainder: Spectrum, time: Floats, step_s: float
    ) -> Phasors:
        supply, window, count = frame.supply, frame.window, frame.top_order + 1
        instants = Instants(float(time[0]), step_s, len(time))
        frequencies, placing, above = _layout(tones.tuning, frame.top_order)
        steady = (tones.amplitudes @ placing).astype(np.complex64)
        values = np.zeros((len(time), *steady.shape), dtype=np.complex64)
        if frame.harmonics:
            envelopes(frame.harmonics, remainder, instants, window.middle_s, values[:, :, :count])
            values[:, :, 1] = values[:, :, 1].real * 2**0.5  # DC has no phase
        if frame.interharmonics and (others := len(frequencies) - count):
            listed = Bands(frame.interharmonics.bank, frame.interharmonics.phasors[:, :others])
            envelopes(listed, remainder, instants, window.middle_s, values[:, :, count:])
        values += steady

        rest = remainder.rms_above((count - 0.5) * frame.f1)
        if len(above):
            rest = np.hypot(rest, np.linalg.norm(tones.amplitudes[:, above], axis=1) / 2**0.5)
        quality = np.zeros(len(time), dtype=np.int8)
        for cut_s in frame.cuts_s:
            quality[abs(time - cut_s) < 1 / supply.f0] = Quality.NEAR_STEP
        f1 = frame.f1 + self._f1_offset_hz(frame, steady[: supply.phases, 0], remainder, instants)
        tracks = frame.tracks[: len(frequencies) - count]
        return Phasors(
            supply,
            window,
            time,
            values,
            frequencies,
            tracks,
            f1,
            rest,
            quality,
            frame.misfit,
            _only_noise(values, frame.misfit),
        )

    def _f1_offset_hz(
        self, frame: Decomposition, steady: Complexes, remainder: Spectrum, instants: Instants
    ) -> Floats:
        """Return how far the voltage's fundamental is from its tone's frequency at each instant."""
        window, supply = frame.window, frame.supply
        step_s, reach_s = 0.5 / supply.f0, CALM_SPANS * self.f1_cycles / 2 / supply.f0
        # Within half a cycle of a window's end the envelope is partly a continuation.
        first_s = window.start / supply.fs + step_s
        last_s = (window.start + window.data.shape[1]) / supply.fs - step_s
        end_s = instants.first_s + instants.total * instants.step_s
        from_s = max(first_s, min(instants.first_s - reach_s, last_s - 2 * reach_s))
        until_s = min(last_s, max(end_s + reach_s, first_s + 2 * reach_s))
        steps = int((until_s - from_s) / step_s + 1e-6)
        if frame.harmonics is None or steps < 1:
            return np.zeros(instants.total)
        voltages = Bands(frame.harmonics.bank, frame.harmonics.phasors[: supply.phases, :1])
        grid = Instants(from_s, step_s, steps + 1)
        phasors = envelopes(voltages, remainder, grid, window.middle_s)[:, :, 0] + steady
        return frequency_offset_hz(phasors, step_s, instants.since(from_s), 2 * self.f1_cycles)


def _only_noise(values: Complexes, misfit: Floats) -> NDArray[np.bool_]:
    """Tell the channels in which tones explain little and the fundamental does not stand out."""
    noise = misfit > 0.7
    if any(noise.tolist()):
        squares = (abs(values) ** 2).mean(axis=0)
        noise &= squares[:, 0] < 8 * squares[:, 2:].sum(axis=1) / max(1, squares.shape[1] - 2)
    return np.asarray(noise)


@lru_cache(maxsize=64)
def _layout(tuning: Tuning, top_order: int) -> tuple[Floats, Complexes, NDArray[np.intp]]:
    """Return the components' frequencies, and how tones become their RMS phasors.

    The last result lists the tones above the highest order, which are no component.
    """
    top_hz, orders = (top_order + 0.5) * tuning.f1, harmonic_orders(top_order)
    others_hz = tuning.interharmonics_hz[tuning.interharmonics_hz < top_hz]
    frequencies = np.concatenate([np.array(orders) * tuning.f1, others_hz])
    placing = (tuning.hz[:, None] == frequencies) * complex(0.5**0.5)
    placing[0, 1] = 1  # DC is its own RMS
    return frequencies, placing, np.flatnonzero(tuning.hz >= top_hz)
