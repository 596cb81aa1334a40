"""The remainder's spectrum, on which every filter of the method acts as a gain."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len, rfft

from pqiflow.dsp.unit_phasors import unit_phasors
from pqiflow.frames import Complexes, Floats

FADE_SHARE = 0.1  # of a window, at each end


class Grid(NamedTuple):
    """The spacing and number of a spectrum's bins."""

    bin_hz: float
    bins: int


class Spectrum(NamedTuple):
    """The positive frequencies of a signal that repeats, as RMS phasors (channels, bins)."""

    phasors: Complexes
    bin_hz: float
    start_s: float  # the instant that the phases refer to
    power_gain: float = 1.0  # what fading the ends leaves of a steady signal's power

    @property
    def grid(self) -> "Grid":
        """The bins, without what they hold."""
        return Grid(self.bin_hz, self.phasors.shape[1])

    def rms_above(self, hz: float) -> Floats:
        """Return each channel's RMS above `hz`."""
        tail = self.phasors[:, int(hz / self.bin_hz) + 1 :].view(np.float32)
        return np.sqrt(np.einsum("cn,cn->c", tail, tail) / self.power_gain)

    def analytic(self, time_s: Floats, low_hz: float, high_hz: float) -> Complexes:
        """Return the analytic signal (instants, channels) of what lies between two frequencies."""
        first, stop = (max(0, int(hz / self.bin_hz) + 1) for hz in (low_hz, high_hz))
        phasors = self.phasors[:, first:stop]
        hz = (first + np.arange(phasors.shape[1])) * self.bin_hz
        return np.asarray(unit_phasors((time_s - self.start_s)[:, None] * hz) @ phasors.T * 2**0.5)


def continued(data: Floats, first: int, size: int, period: float) -> Floats:
    """Return `size` samples from number `first` of `data`, which may reach beyond its ends.

    There its outermost cycle repeats, so that every harmonic's envelope holds still and does not
    fall to zero.
    """
    last = data.shape[1] - 1
    inside = data[:, max(0, first) : max(0, first + size)]
    if inside.shape[1] == size:
        return inside
    period = min(period, last)
    before = np.arange(first, min(0, first + size)) % period
    after = last - (last - np.arange(max(first, last + 1), first + size)) % period
    head, tail = (data.take((at + 0.5).astype(np.intp), axis=1) for at in (before, after))
    return np.concatenate([head, inside, tail], axis=1)


def faded_spectrum(data: Floats, *, fade: int, fs: float, start_s: float = 0.0) -> Spectrum:
    """Return the spectrum of `data`, whose first and last `fade` samples fade out.

    The FFT joins the two ends, and a jump there would ring through every sharp filter.
    """
    length = data.shape[1]
    size = next_fast_len(length, real=True)
    phasors = rfft(data * _fading(length, fade, size), size, overwrite_x=True)
    phasors[:, 0] /= 2
    return Spectrum(phasors, fs / size, start_s, (length - 1.25 * fade) / size)


@lru_cache(maxsize=8)
def _fading(length: int, fade: int, size: int) -> Floats:
    weights = np.full(length, 2**0.5 / size, dtype=np.float32)
    rise = np.sin(np.pi / 2 * (np.arange(fade) + 0.5) / max(fade, 1)) ** 2
    weights[:fade] *= rise
    weights[length - fade :] *= rise[::-1]
    return weights
