"""Find a step in frequency, which changes the waveform too slowly to show from cycle to cycle.

It is a corner in the fundamental's phase. Two straight lines fit a corner better than a smooth
curve does, and for a ramp or a modulation it is the other way round.
"""

from functools import lru_cache

import numpy as np

from pqiflow.dsp.tones.steps import Disturbance
from pqiflow.dsp.unit_phasors import unit_phasors
from pqiflow.frames import Complexes, Floats

_LEAST_CHANGE = 0.001  # of the frequency
_LEAST_CYCLES = 12
_PLACES_A_CYCLE = 8


def find_frequency_step(
    remainder: Floats, fundamental: Complexes, period: float
) -> Disturbance | None:
    """Return the step, given the voltages' remainder and their fundamental's peak amplitudes."""
    width, length = round(period), remainder.shape[1]
    cycles = length // width
    power = np.vdot(fundamental, fundamental).real
    if cycles < _LEAST_CYCLES or not power:
        return None
    carrier, turns = _carriers(period, length)
    sums = remainder[:, : cycles * width].reshape(-1, cycles, width) @ carrier
    relative = (fundamental.conj() @ sums.view(np.complex64)[:, :, 0]) * turns + power
    phase = np.arctan2(relative.imag, relative.real)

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


@lru_cache(maxsize=64)
def _carriers(period: float, length: int) -> tuple[Floats, Complexes]:
    """Return what turns a cycle into a peak amplitude, and each such to the samples' middle."""
    width = round(period)
    carrier = unit_phasors(np.arange(width) / -period).view(np.float32).reshape(width, 2)
    to_middle = (length - 1) / 2 - np.arange(length // width) * width
    return carrier, np.asarray(np.exp(2j * np.pi / period * to_middle) * (2 / width))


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
