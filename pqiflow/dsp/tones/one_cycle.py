"""The plain estimate: harmonics over one sliding cycle, which neither loses nor invents energy."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pqiflow.dsp.unit_phasors import unit_phasors
from pqiflow.frames import Complexes, Floats

REACH_CYCLES = 1.1
_MOST_SAMPLES = 1 << 20  # gathered at a time


class QuickEstimate(NamedTuple):
    """What two cycles around each row tell."""

    phasors: Complexes  # as from `one_cycle_phasors`
    relative_frequency: Floats  # of the first channels, over that which `period` stands for
    change: Floats  # of the fundamental within a cycle, as a share of it, in the worst channel


def quick_estimate(
    data: Floats, centres: Floats, period: float, top: int, *, cycle: float, phases: int
) -> QuickEstimate:
    """Return one-cycle phasors that a decaying offset does not disturb, and how steady they are.

    No sample further than `REACH_CYCLES` nominal cycles from a centre is used.
    """
    aside = min(period / 2, REACH_CYCLES * cycle - period / 2 - 2)
    # At the record's ends the cycles move inwards.
    first, last = period / 2, max(period, data.shape[1]) - period / 2
    back, ahead = np.maximum(centres - aside, first), np.minimum(centres + aside, last)
    cycles = np.maximum(ahead - back, 1e-9) / period
    three = one_cycle_phasors(data, np.concatenate([centres, back, ahead]), period, top)
    three = three.reshape(3, len(centres), len(data), -1)
    phasors = three[0]
    # Only DC and the fundamental are compared, and only where no sample is missing.
    now, earlier, later = np.where(np.isfinite(three[..., :2].sum(axis=0)), three[..., :2], 0)

    # Over one cycle, a slope is a sawtooth, whose harmonics are known.
    inside = (first <= centres) & (centres <= last) & (cycles > 0.4)
    slopes = (later - earlier)[:, :, :1].real * (inside / cycles)[:, None, None]
    phasors[:, :, 1:] -= slopes * _sawtooth(top)

    advance = (later[:, :phases, 1] * earlier[:, :phases, 1].conj()).sum(axis=1)
    turn = np.angle(advance * np.exp(-2j * np.pi * cycles))
    expected = earlier[:, :, 1] * np.exp(1j * (turn + 2 * np.pi * cycles))[:, None]
    sizes = abs(now[:, :, 1])
    for kind in sizes[:, :phases], sizes[:, phases:]:  # an idle phase is judged by the others
        kind[:] = np.maximum(kind, 0.1 * kind.max(axis=1, initial=1e-30, keepdims=True))
    change = (abs(later[:, :, 1] - expected) / sizes).max(axis=1)
    relative = np.where((advance != 0) & (cycles > 0.1), 1 + turn / (2 * np.pi * cycles), np.nan)
    return QuickEstimate(phasors, relative, change)


@lru_cache(maxsize=8)
def _sawtooth(top: int) -> Complexes:
    """Return the phasors, from order 1, in the middle of a cycle that rises by 1."""
    orders = np.arange(1, top + 1)
    return np.asarray(1j * (-1.0) ** orders / (np.pi * orders * 2**0.5))


def one_cycle_phasors(data: Floats, centres: Floats, period: float, top: int) -> Complexes:
    """Return the rotating RMS phasors of orders 0 to `top`, shaped (centres, channels, orders).

    Each is taken over the cycle around one of `centres`, in samples, or the nearest cycle that
    `data` holds.
    """
    channels, length = data.shape
    # Over less than a cycle, harmonics cannot be told apart.
    period = round(min(period, length), 2 if period > 100 else 3)
    weights = _cycle_weights(period, top)
    width, fitted = len(weights), weights.shape[1] // 2
    starts = _cycle_starts(centres, width, length)
    phasors = np.zeros((len(starts), channels, top + 1), dtype=np.complex64)
    batch = max(1, _MOST_SAMPLES // (channels * width))
    for first in range(0, len(starts), batch):
        cycles = data[:, starts[first : first + batch, None] + np.arange(width)]
        amplitudes = (cycles.reshape(-1, width) @ weights).view(complex)
        phasors[first : first + batch, :, :fitted] = amplitudes.reshape(
            channels, -1, fitted
        ).swapaxes(0, 1)
    ahead = (centres - starts - (width - 1) / 2) / period
    phasors *= unit_phasors(ahead[:, None] * np.arange(top + 1))[:, None]
    return phasors


@lru_cache(maxsize=16)
def _cycle_weights(period: float, top: int) -> Floats:
    """Return the least-squares weights that turn a cycle's samples into phasors at its middle."""
    width = int(np.ceil(period - 0.01))
    orders = np.arange(min(top, (width - 1) // 2, int(period / 2 - 0.25)) + 1)
    radians = np.outer(np.arange(width) - (width - 1) / 2, orders * (2 * np.pi / period))
    weights = np.zeros((width, len(orders), 2))
    # About the middle, the cosines and the sines are orthogonal.
    for part, waves in enumerate([np.cos(radians), -np.sin(radians[:, 1:])]):
        weights[:, part:, part] = np.linalg.solve(waves.T @ waves, waves.T).T
    weights[:, 1:] *= 0.5**0.5
    return weights.reshape(width, -1)


def one_cycle_rms(data: Floats, centres: Floats, period: float) -> Floats:
    """Return the RMS of the cycle around each of `centres`, shaped (centres, channels)."""
    width = min(round(period), data.shape[1])
    starts = _cycle_starts(centres, width, data.shape[1])
    running = np.zeros((len(data), data.shape[1] + 1))
    np.cumsum(data * data, axis=1, out=running[:, 1:])
    return np.sqrt((running[:, starts + width] - running[:, starts]).T / width)


def _cycle_starts(centres: Floats, width: int, length: int) -> np.ndarray:
    return np.minimum(np.maximum(centres - width / 2 + 1.001, 0), length - width).astype(np.intp)
