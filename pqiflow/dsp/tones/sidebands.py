"""Tones too near a harmonic for one window: resolve them from a longer memory, or tell of them.

Within a few hertz of a harmonic, a tone and a modulation look alike. A tone is one sideband, so it
moves the harmonic's phasor round a circle. A modulation is a pair, which moves it along a line.
"""

from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pqiflow.dsp.tones.fit import Fit
from pqiflow.dsp.tones.model import INTERHARMONIC, Flags, Tones, constant_envelopes, time_scale
from pqiflow.dsp.tones.search import HARMONIC_FLOOR, SearchLimits
from pqiflow.dsp.unit_phasors import unit_phasors
from pqiflow.dsp.wavelets.spectrum import FADE_SHARE, Spectrum
from pqiflow.frames import Complexes, Floats

_MEMORY_S, _LEAST_MEMORY_S = 3.3, 1.5  # at 50 and 60 Hz
_SEARCH_EVERY_S = 0.7
_STEP_CYCLES = 2.0
_DRIFT_TERMS = 6  # of the polynomial that stands for the harmonic over the whole memory
_LEAST_BINS = 2.3  # nearer than this, that polynomial could mimic the tone
_UNEXPLAINED = 0.25  # the most that a lone steady tone leaves, a mirror image included
_SWING_SHARE = 0.3  # of the fundamental; so large a tone is a second machine, and a power swing
_LEAST_FUNDAMENTAL = 0.3  # its peak, over the channel's RMS
_DOUBTFUL_SHARE = 0.01  # of the fundamental


class _Memory(NamedTuple):
    """What is kept of a fit, and the time that it stands for."""

    tones: Tones
    spectrum: Spectrum
    from_s: float
    until_s: float


class CloseTones:
    """Finds lone steady tones beside the harmonics, in the last seconds without a step."""

    def __init__(self, limits: SearchLimits) -> None:
        self._limits = limits
        self._memory: deque[_Memory] = deque()
        self._found_hz = np.zeros(0)
        self._turn = -1

    def holds(self, tones: Tones) -> Flags:
        """Tell which of the tones were found here. One window cannot fit them."""
        return np.asarray((tones.hz[:, None] == self._found_hz).any(axis=1) & tones.held)

    def resolve(self, fit: Fit) -> Tones | None:
        """Return the fit's tones with the close ones as now measured, or None for no change."""
        tones, segment = fit.measured, fit.segment
        if not self._limits.most_interharmonics:
            return None
        memory = self._memory = self._with(fit)
        scale, now_s = time_scale(segment.f0), memory[-1].until_s
        if now_s - memory[0].from_s < _LEAST_MEMORY_S * scale:
            return None
        before = self.holds(tones)
        orders = set(np.rint(tones.hz[before] / tones.f1).tolist())
        if (turn := int(now_s / (_SEARCH_EVERY_S * scale))) != self._turn:
            self._turn = turn
            orders.update(_moving_orders(fit).tolist())
        found = [lone for order in orders if (lone := self._lone_tone(fit, memory, int(order)))]
        if not found and not before.any():
            return None
        result = tones.take(~before)
        for hz, amplitudes in found:
            tone = Tones.expected(segment, INTERHARMONIC, np.array([hz]))
            # It may be a tone that has drifted here, and that the window is losing.
            same = result.is_interharmonic & (abs(result.hz - hz) * segment.duration_s < 1)
            was = tones.is_interharmonic & (abs(tones.hz - hz) * segment.duration_s < 1)
            result = result.take(~same).joined(
                replace(
                    tone,
                    envelopes=constant_envelopes(amplitudes[:, None]),
                    tracks=tone.tracks + tones.tracks[was].max(initial=0),
                    held=~tone.held,
                )
            )
        self._found_hz = np.array([hz for hz, _ in found])
        return result

    def _with(self, fit: Fit) -> deque[_Memory]:
        segment = fit.segment
        # The remainder's spectrum is faded at its ends.
        reach_s = (0.5 - FADE_SHARE) * segment.duration_s
        from_s, until_s = segment.middle_s - reach_s, segment.middle_s + reach_s
        oldest_s = until_s - _MEMORY_S * time_scale(segment.f0)
        memory = deque(part for part in self._memory if part.until_s > oldest_s)
        if memory and not from_s <= memory[-1].until_s <= until_s + 1e-9:
            memory.clear()  # a step or a gap lies between
        if memory:
            from_s = max((from_s + memory[-1].until_s) / 2, memory[-1].from_s)
            memory[-1] = memory[-1]._replace(until_s=from_s)
            memory[0] = memory[0]._replace(from_s=max(memory[0].from_s, oldest_s))
        memory.append(_Memory(fit.tones, fit.remainder.spectrum, from_s, until_s))
        return memory

    def _lone_tone(
        self, fit: Fit, memory: deque[_Memory], order: int
    ) -> tuple[float, Complexes] | None:
        """Return the frequency and amplitudes of the tone beside a harmonic, if there is one."""
        segment, reach_hz = fit.segment, 1.25 * self._limits.spacing_hz
        step_s = _STEP_CYCLES / segment.f0
        time_s = np.arange(memory[0].from_s, memory[-1].until_s, step_s)
        times = np.split(time_s, np.searchsorted(time_s, [part.until_s for part in memory][:-1]))
        signal = np.concatenate(
            [
                band_signal(part.tones, part.spectrum, order, at, 1.5 * reach_hz)
                for part, at in zip(memory, times, strict=True)
            ]
        )
        centre_hz = order * sum(part.tones.f1 for part in memory) / len(memory)
        tau = time_s - segment.middle_s
        signal *= unit_phasors(-centre_hz * tau)[:, None] / segment.scales

        drift = np.linalg.qr(
            np.vander(np.linspace(-1, 1, len(tau)), _DRIFT_TERMS, increasing=True)
        )[0]
        drifting = drift.T @ signal
        signal -= drift @ drifting
        bin_hz = 1 / (len(tau) * step_s)
        trials_hz = np.arange(_LEAST_BINS * bin_hz, reach_hz, bin_hz / 3)
        trials_hz = np.concatenate([-trials_hz, trials_hz])
        for zoom in (1 / 12, 1 / 96, None):
            waves = unit_phasors(tau[:, None] * trials_hz)
            waves = waves - drift @ (drift.T @ waves)
            norms = (abs(waves) ** 2).sum(axis=0)
            amplitudes = signal.T @ waves.conj() / norms
            explained = (abs(amplitudes) ** 2).sum(axis=0) * norms
            best = int(explained.argmax())
            if explained[best] < 0.6 * np.vdot(signal, signal).real:
                return None
            if zoom:
                trials_hz = trials_hz[best] + zoom * bin_hz * np.arange(-4, 5)
        sizes = abs(amplitudes[:, best]) * 0.5**0.5
        if (
            explained[best] < (1 - _UNEXPLAINED**2) * np.vdot(signal, signal).real
            or abs(trials_hz[best]) < _LEAST_BINS * bin_hz
            # It may be no more than the next term of a slow modulation.
            or explained[best] < 0.1 * np.vdot(drifting[-2:], drifting[-2:]).real
            or sizes.max() < HARMONIC_FLOOR
            or (sizes > _SWING_SHARE * fit.measured.sizes[:, 1] + HARMONIC_FLOOR).any()
        ):
            return None
        return centre_hz + float(trials_hz[best]), amplitudes[:, best] * segment.scales


def band_signal(
    tones: Tones, remainder: Spectrum, order: int, time_s: Floats, reach_hz: float
) -> Complexes:
    """Return the analytic signal (instants, channels) of a harmonic and all that is close to it."""
    centre_hz = order * tones.f1
    close = tones.is_interharmonic & (abs(tones.hz - centre_hz) < reach_hz / 1.5)
    return np.asarray(
        tones.analytic(time_s, close | (tones.orders == order)).sum(axis=2)
        + remainder.analytic(time_s, centre_hz - reach_hz, centre_hz + reach_hz)
    )


def may_hold_unresolved_tone(fit: Fit) -> bool:
    """Tell whether the fundamental may still beat with a tone that the fit lacks."""
    tones, segment = fit.tones, fit.segment
    fundamentals = abs(tones.amplitudes[:, 1])
    least = _DOUBTFUL_SHARE * np.maximum(fundamentals, 0.1 * segment.scales)
    least[fundamentals < _LEAST_FUNDAMENTAL * segment.levels] = np.inf  # there is none to be wrong
    if not fit.settled and (tones.is_interharmonic & (abs(tones.hz / tones.f1 - 1) < 0.5)).any():
        return fit.measured.has_strong_interharmonics
    hann = fit.remainder.hann
    first, middle, stop = hann.bins(np.array([0.5, 1.0, 1.5]) * tones.f1).tolist()
    unexplained = hann.magnitudes[:, first : stop + 1] * (segment.scales / least)[:, None]
    change = abs(tones.envelopes[:, 1:, 1]).sum(axis=1) / least
    if (change + 4 * unexplained.max(axis=1) < 1).all():
        return False
    if (unexplained[:, abs(np.arange(first, stop + 1) - middle) > max(1, 0.1 * middle)] > 1).any():
        return True  # too far out for a modulation
    reach_s = (0.5 - FADE_SHARE) * segment.duration_s
    tau = np.arange(-reach_s, reach_s, 0.5 / segment.f0)
    time_s = segment.middle_s + tau
    signal = tones.analytic(time_s, slice(1, 2))[:, :, 0]
    signal += fit.remainder.spectrum.analytic(time_s, 0.5 * tones.f1, 1.5 * tones.f1)
    path = signal * unit_phasors(-fit.measured.f1 * tau)[:, None]
    path -= path.mean(axis=0)
    swept = path[:-1].conj() * np.diff(path, axis=0)
    is_round = abs(swept.imag.sum(axis=0)) > 0.4 * abs(swept).sum(axis=0)
    return bool((is_round & (np.sqrt((abs(path) ** 2).mean(axis=0)) > least)).any())


def _moving_orders(fit: Fit) -> np.ndarray:
    """Return the harmonics whose envelope moves enough for a close tone to be the cause."""
    tones = fit.tones
    harmonic = tones.orders > 0
    change = abs(tones.envelopes[:, 1:, harmonic]).sum(axis=1) / fit.segment.scales[:, None]
    hann = fit.remainder.hann
    change += 2 * hann.near(hann.bins(tones.hz[harmonic]), np.array([-2, -1, 1, 2])).max(axis=2)
    largest = change.max(axis=0)
    # Each costs a search, so only the largest few get one.
    first = np.argsort(-largest)[:4]
    return np.asarray(tones.orders[harmonic][first[largest[first] > _DOUBTFUL_SHARE]])
