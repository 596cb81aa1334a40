"""Find a step in frequency, which changes the waveform too slowly to show from cycle to cycle.

It is a corner in the fundamental's phase. Two straight lines fit a corner better than a smooth
curve does, and for a ramp or a modulation it is the other way round.
"""

from functools import lru_cache

import numpy as np

from pqiflow.dsp.tones.fit import Fit
from pqiflow.dsp.tones.model import TERMS, Tones
from pqiflow.dsp.tones.steps import Disturbance
from pqiflow.dsp.unit_phasors import unit_phasors
from pqiflow.frames import Complexes, Floats

_LEAST_CHANGE = 0.001  # of the frequency
_LEAST_CYCLES = 12
_PLACES_A_CYCLE = 8


def find_frequency_step(fit: Fit, forecast: Tones) -> Disturbance | None:
    """Return the step in the voltage's frequency, if there is one."""
    segment, tones = fit.segment, fit.tones
    period = segment.fs / tones.f1
    width = round(period)
    cycles = segment.length // width
    envelopes = tones.envelopes[: segment.phases, :, 1]
    fundamental = envelopes[:, 0]
    if cycles < _LEAST_CYCLES or abs(fundamental).max() < 0.1 * segment.scales[0]:
        return None
    # A corner bends the phase, and the fit has measured how much.
    bends = abs(envelopes[:, 2:]).max() / abs(fundamental).max()
    bends += np.pi * tones.half_s**2 * abs(fit.measured.sweep_hz_s[1])
    if bends < _LEAST_CHANGE * cycles / 4:
        return None
    # Each cycle's phasor, against the fundamental's carrier.
    carrier = unit_phasors(np.arange(width) / -period).view(np.float32).reshape(width, 2)
    by_cycle = fit.remainder.samples[: segment.phases, : cycles * width].reshape(-1, cycles, width)
    sums = fundamental.conj() @ (by_cycle @ carrier).view(np.complex64)[:, :, 0]
    first_s = (np.arange(cycles) * width - (segment.length - 1) / 2) / segment.fs
    tau = first_s + (width - 1) / 2 / segment.fs
    bend = np.pi * tones.sweep_hz_s[1] * tau**2
    phasors = sums * np.exp(-1j * (2 * np.pi * tones.f1 * first_s + bend)) * (2 / width)
    phasors += (tau[:, None] / tones.half_s) ** np.arange(TERMS) @ (fundamental.conj() @ envelopes)
    if tones.has_interharmonics:
        if not forecast.has_interharmonics:
            forecast = fit.measured.held_steady()
        # The interharmonics' envelopes have taken a part of any corner, and their forecast has not.
        time_s = tones.middle_s + tau
        taken = _beats(tones, time_s, tones.f1) - _beats(forecast, time_s, tones.f1)
        turns = tones.turns(tau[:, None])[:, 1]
        phasors += taken[:, : segment.phases] @ fundamental.conj() * unit_phasors(-turns)
    phase = np.angle(phasors) + bend

    polynomials, places, corners, norms = _shapes(cycles)
    matches = corners @ phase
    best = int(abs(matches).argmax())
    change = abs(float(matches[best])) / norms[best] / (2 * np.pi)
    if change < _LEAST_CHANGE:
        return None
    explained = np.cumsum((polynomials @ phase) ** 2)
    off_line, off_curve = phase @ phase - explained[[1, -1]]
    if off_line - matches[best] ** 2 > min(0.7 * off_curve, 0.1 * off_line):
        return None
    at, channel = round(places[best] * width), int(abs(fundamental).argmax())
    size = abs(fundamental[channel]) * 2**0.5 * np.pi * change
    return Disturbance(at, at, "step", channel, float(size))


def _beats(tones: Tones, time_s: Floats, f1: float) -> Complexes:
    """Return what the interharmonics add to a one-cycle phasor at f1 (instants, channels)."""
    others = tones.is_interharmonic
    return np.asarray(tones.analytic(time_s, others) @ np.sinc(tones.hz[others] / f1 - 1))


@lru_cache(maxsize=64)
def _shapes(cycles: int) -> tuple[Floats, Floats, Floats, Floats]:
    """Return orthonormal polynomials, and each corner's place, unit shape and norm, less a line."""
    middles = np.arange(cycles) + 0.5
    polynomials = np.linalg.qr(np.vander(middles / cycles, 6, increasing=True))[0].T
    places = np.arange(3, cycles - 3, 1 / _PLACES_A_CYCLE)
    corners = np.maximum(middles - places[:, None], 0)
    corners -= corners @ polynomials[:2].T @ polynomials[:2]
    norms = np.linalg.norm(corners, axis=1)
    return polynomials, places, corners / norms[:, None], norms
