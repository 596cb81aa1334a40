"""The method's two filter stages, as gains on the bins of a spectrum.

Single-sideband modulation only relabels the frequency axis, and a wavelet node, there and back,
is a real gain on that axis. A band is narrow, so only its own few bins are ever touched.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pqiflow.dsp.wavelets.filters import packet_gain
from pqiflow.dsp.wavelets.spectrum import Grid, Spectrum
from pqiflow.frames import Complexes, Floats

_PAPER_LEVELS = 7  # 128 samples a cycle; the levels above these change no gain near 0 Hz
_NEGLIGIBLE_GAIN = 5e-3
_POINTS_AN_ORDER = 1000


@dataclass(frozen=True, eq=False)
class FilterBank:
    """One band-pass filter for each component, all equally many bins wide."""

    centres_hz: Floats
    bins: NDArray[np.intp]  # (components, width), each row counting up
    gains: Complexes

    def apply(self, spectrum: Spectrum) -> "Bands":
        """Return what passes each filter."""
        phasors = spectrum.phasors.take(self.bins, axis=1)
        phasors *= self.gains
        return Bands(self, phasors)


class Bands(NamedTuple):
    """The bins that passed a filter bank, shaped (channels, components, width)."""

    bank: FilterBank
    phasors: Complexes

    def subtract_from(self, spectrum: Spectrum) -> Spectrum:
        """Return `spectrum` without these bands."""
        phasors, width = spectrum.phasors.copy(), self.phasors.shape[2]
        for component, first in enumerate(self.bank.bins[:, 0].tolist()):
            phasors[:, first : first + width] -= self.phasors[:, component]
        return spectrum._replace(phasors=phasors)


def shifts_to_band_edge(tones_hz: Floats, f1: float) -> Floats:
    """Return the shifts that put a band edge midway between each tone and its harmonic (eq. 9).

    The edge is always the tree's first, at half the fundamental above or below 0 Hz. Higher in the
    tree, a node's far edge comes from an early level and is too wide to keep the next harmonic out.
    """
    harmonics_hz = f1 * np.rint(tones_hz / f1)
    edges_hz = np.copysign(f1 / 2, tones_hz - harmonics_hz)
    return np.asarray(edges_hz - (tones_hz + harmonics_hz) / 2)


def interharmonic_bank(
    tones_hz: Floats, shifts_hz: Floats, f1: float, wavelet: str, grid: Grid
) -> FilterBank:
    """Return the packet node that each tone lies in after its shift. `tones_hz` ascends."""
    centres_hz, shifts = np.array(tones_hz), np.array(shifts_hz)[:, None]
    shifted_hz = centres_hz[:, None] + shifts
    shapes = [_node_shape(wavelet, int(2 * abs(hz) / f1)) for hz in shifted_hz.ravel().tolist()]
    signs = np.copysign(f1, shifted_hz)
    limits_hz = np.sort(
        np.array([(orders[0], orders[-1]) for orders, _ in shapes]) * signs - shifts
    )
    bins = _bins(limits_hz[:, 0], (limits_hz[:, 1] - limits_hz[:, 0]).max(), grid)
    hz = bins * grid.bin_hz
    places = (hz + shifts) / signs
    gains = np.array(
        [np.interp(at, *shape, 0, 0) for at, shape in zip(places, shapes, strict=True)]
    )
    # Where two tones share a node, each gets the side that is nearer to it.
    midway_hz = (centres_hz[1:, None] + centres_hz[:-1, None]) / 2
    gains[1:] *= hz[1:] >= midway_hz
    gains[:-1] *= hz[:-1] < midway_hz
    return FilterBank(centres_hz, bins, gains.astype(np.complex64))


@lru_cache(maxsize=64)
def harmonic_bank(f1: float, top: int, wavelet: str, grid: Grid) -> FilterBank:
    """Return the FS-DWT: each harmonic is moved to 0 Hz, and the lowest node is kept."""
    shape, centres_hz = _lowest_node_shape(wavelet), np.arange(top + 1) * f1
    reach_hz = len(shape) // 2 / _POINTS_AN_ORDER * f1
    bins = _bins(centres_hz - reach_hz, 2 * reach_hz, grid)
    # The table is even and fine, so looking up is as good as interpolating, and much quicker.
    places = (bins * grid.bin_hz - centres_hz[:, None]) * (_POINTS_AN_ORDER / f1) + len(shape) / 2
    return FilterBank(centres_hz, bins, shape.take(places.astype(np.intp), mode="clip"))


@lru_cache(maxsize=64)
def packet_bank(f1: float, top: int, wavelet: str, grid: Grid) -> FilterBank:
    """Return the FS-WPT: one shift of half `f1` puts each harmonic mid-way in its own node."""
    orders, level = range(top + 1), max(_PAPER_LEVELS - 1, top.bit_length())
    centres_hz = np.array(orders) * f1
    bins = _bins(centres_hz - 2 * f1, 4 * f1, grid)
    gains = [
        packet_gain(wavelet, hz + f1 / 2, level=level, node=order, fs=2 ** (level + 1) * f1)
        for order, hz in zip(orders, bins * grid.bin_hz, strict=True)
    ]
    return FilterBank(centres_hz, bins, np.array(gains, dtype=np.complex64))


@lru_cache(maxsize=64)
def _node_shape(wavelet: str, node: int) -> tuple[Floats, Floats]:
    """Return frequencies, as orders, and the gain there of a last-level packet node."""
    orders = (node + 0.5) / 2 + np.linspace(-2, 2, 4 * _POINTS_AN_ORDER + 1)
    gains = packet_gain(wavelet, orders, level=_PAPER_LEVELS, node=node, fs=2**_PAPER_LEVELS)
    first, *_, last = np.flatnonzero((gains > _NEGLIGIBLE_GAIN) & (orders * node >= 0))
    return orders[first : last + 1], gains[first : last + 1]


@lru_cache(maxsize=8)
def _lowest_node_shape(wavelet: str) -> Complexes:
    """Return the lowest node's gain one way, on both sides of 0 Hz, and 0 beyond.

    One way, the powers of neighbouring bands add up to one, so nothing is lost between them.
    """
    orders = np.arange(2 * _POINTS_AN_ORDER) / _POINTS_AN_ORDER
    power = packet_gain(wavelet, orders, level=_PAPER_LEVELS, node=0, fs=2**_PAPER_LEVELS)
    gains = np.sqrt(np.maximum(power, 0) / power[0])
    side = np.append(gains[: np.flatnonzero(gains > _NEGLIGIBLE_GAIN)[-1] + 1], 0)
    return np.concatenate([side[:0:-1], side]).astype(np.complex64)


def _bins(lows_hz: Floats, width_hz: float, grid: Grid) -> NDArray[np.intp]:
    bin_hz, count = grid
    width = min(int(width_hz / bin_hz) + 1, count)
    first = np.minimum(np.maximum(np.ceil(lows_hz / bin_hz), 0), count - width).astype(np.intp)
    return np.asarray(first[:, None] + np.arange(width))
