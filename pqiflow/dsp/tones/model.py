"""A stretch of samples as steady tones plus a remainder."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pqiflow.dsp.wavelets.spectrum import FADE_SHARE, Spectrum, faded_spectrum
from pqiflow.frames import Complexes, Floats

F1_RANGE = (0.6, 1.8)  # times the nominal frequency
SHORT_CYCLES = 6  # a shorter stretch takes its frequencies from the one before
RESOLVED_BINS = 2.0  # a tone this far from all others can have its own frequency measured


class Stretch:
    """Samples (channels, samples) without a gap, with the levels that thresholds refer to."""

    def __init__(self, data: Floats, *, fs: float, f0: float, phases: int, start: int = 0) -> None:
        self.data, self.fs, self.f0, self.phases = data, fs, f0, phases
        self.start, self.length = start, data.shape[1]
        self.middle_s = (start + (self.length - 1) / 2) / fs
        self.duration_s = self.length / fs
        self.cycles = self.duration_s * f0
        self.levels = channel_rms(data)
        # A channel is judged against the largest of its kind, so that a dead phase stays silent.
        levels = self.levels.tolist()
        kinds = levels[:phases], levels[phases:]
        self.scales = np.array([max(kind) or 1.0 for kind in kinds for _ in kind])

    def part(self, start: int, stop: int) -> "Stretch":
        """Return the samples from `start` up to `stop`."""
        data, first = self.data[:, start:stop], self.start + start
        return Stretch(data, fs=self.fs, f0=self.f0, phases=self.phases, start=first)

    def top_order(self, f1: float) -> int:
        """Return the highest harmonic that the sample rate tells apart from its alias."""
        return max(1, int((self.fs / 2 - max(0.5 / self.duration_s, 0.02 * f1)) / f1))


@dataclass(frozen=True, eq=False)
class Tuning:
    """The frequencies that all channels share: DC, the fundamental, harmonics, interharmonics.

    It is kept for as long as it fits, and with it every basis and filter worked out from it.
    """

    f1: float
    orders: NDArray[np.intp]  # ascending, from 0 and 1
    interharmonics_hz: Floats  # ascending

    @cached_property
    def hz(self) -> Floats:
        """Every tone's frequency."""
        return np.concatenate([self.orders * self.f1, self.interharmonics_hz])

    @cached_property
    def clearances_hz(self) -> Floats:
        """Each interharmonic's distance from the nearest harmonic or other interharmonic."""
        hz = self.interharmonics_hz
        apart = abs(hz[:, None] - hz)
        apart.flat[:: len(hz) + 1] = abs(hz - self.f1 * np.rint(hz / self.f1))
        return np.asarray(apart.min(axis=1, initial=np.inf))


@dataclass(frozen=True)
class Tones:
    """Steady tones in every channel."""

    tuning: Tuning
    amplitudes: Complexes  # peak; (channels, tones)
    middle_s: float  # the instant that their phases refer to
    levels: Floats  # each channel's RMS where the tones were fitted
    sizes: Floats  # each tone's RMS as a share of its channel's scale; (channels, tones)


@dataclass(frozen=True)
class Fit:
    """Tones, and what they leave of the samples."""

    tones: Tones
    remainder: Floats  # float32 is enough for the small part
    interharmonics_hz: Floats  # as measured here, which a tuning that was kept only comes near
    settled: bool = True  # False while the frequencies still need refining

    @cached_property
    def spectrum(self) -> Spectrum:
        """The remainder's spectrum, in cycles a sample. The search and the filters share it."""
        return faded_spectrum(self.remainder, fade=int(FADE_SHARE * self.remainder.shape[1]), fs=1)


def channel_rms(data: Floats) -> Floats:
    """Return the RMS of each row."""
    return np.sqrt((data[:, None] @ data[:, :, None]).ravel() / data.shape[1])
