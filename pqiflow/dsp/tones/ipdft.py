"""The Hann-window two-point interpolated DFT, and the peaks of its spectrum."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.fft import next_fast_len, rfft

from pqiflow.frames import Complexes, Floats

_SIDE_LOBE = 0.05  # the Hann window's first side lobe is 0.027 of its peak
PROMINENCE = 10.0  # over the lower quartile; noise gets there in one bin of a million


@dataclass(frozen=True)
class HannSpectrum:
    """Magnitudes shaped (channels, bins). A tone on a bin reads its peak amplitude."""

    magnitudes: Floats
    bin_hz: float

    def bins(self, hz: Floats) -> NDArray[np.intp]:
        """Return the bin nearest to each frequency."""
        nearest = (hz / self.bin_hz + 0.5).astype(np.intp)
        return np.minimum(nearest, self.magnitudes.shape[1] - 1)

    def around(self, bins: NDArray[np.intp], reach_hz: float) -> Floats:
        """Return the magnitudes near each of `bins`, sorted, shaped (channels, bins, near)."""
        count = self.magnitudes.shape[1]
        width = min(2 * max(8, round(reach_hz / self.bin_hz)) + 1, count)
        first = np.minimum(np.maximum(bins - width // 2, 0), count - width)
        return np.sort(self.magnitudes[:, first[:, None] + np.arange(width)])


def hann_spectrum(data: Floats, fs: float, top_hz: float, gains: Floats) -> HannSpectrum:
    """Return the spectrum of `data` (channels, samples) up to `top_hz`, times `gains` a channel."""
    length = data.shape[1]
    size = next_fast_len(length, real=True)
    windowed = data * _hann(length)
    magnitudes = abs(rfft(windowed, size, overwrite_x=True)[:, : int(top_hz * size / fs) + 2])
    magnitudes *= gains.astype(magnitudes.dtype)[:, None]
    return HannSpectrum(magnitudes, fs / size)


def hann_from_phasors(
    phasors: Complexes, bin_hz: float, top_hz: float, gains: Floats
) -> HannSpectrum:
    """Return `hann_spectrum` from the RMS phasors of a plain FFT, without another."""
    count = min(int(top_hz / bin_hz) + 2, phasors.shape[1] - 1)
    windowed = 2 * phasors[:, :count]
    windowed -= phasors[:, 1 : count + 1]
    windowed[:, 1:] -= phasors[:, : count - 1]
    magnitudes = abs(windowed)
    magnitudes *= (gains * 0.5**0.5).astype(magnitudes.dtype)[:, None]
    return HannSpectrum(magnitudes, bin_hz)


@lru_cache(maxsize=8)
def _hann(length: int) -> Floats:
    radians = np.arange(length, dtype=np.float32) * np.float32(2 * np.pi / length)
    return (1 - np.cos(radians)) * np.float32(2 / length)


def interpolate_peaks(magnitudes: Floats, peaks: NDArray[np.intp]) -> Floats:
    """Return the fractional bin of the tone behind each peak of one Hann spectrum."""
    below, above = magnitudes[peaks - 1], magnitudes[peaks + 1]
    ratio = np.maximum(below, above) / (magnitudes[peaks] + 1e-30)
    return np.asarray(peaks + np.where(above > below, 1, -1) * (2 * ratio - 1) / (ratio + 1))


def strongest_frequency(data: Floats, fs: float, low_hz: float, high_hz: float) -> float | None:
    """Return the frequency of the channels' strongest tone between two limits, if it is strong."""
    centred = data - data.mean(axis=1, keepdims=True)
    spectrum = hann_spectrum(centred, fs, 2 * high_hz, np.ones(len(data)))
    pooled = np.linalg.norm(spectrum.magnitudes, axis=0)
    peaks = local_maxima(pooled, 0.3 * np.linalg.norm(centred) / data.shape[1] ** 0.5)
    hz = interpolate_peaks(pooled, peaks) * spectrum.bin_hz
    inside = (low_hz < hz) & (hz < high_hz)
    return float(hz[inside][pooled[peaks[inside]].argmax()]) if inside.any() else None


def local_maxima(magnitudes: Floats, floor: float) -> NDArray[np.intp]:
    """Return the bins above `floor` and above both of their neighbours."""
    inner = magnitudes[1:-1]
    return (
        np.flatnonzero((inner > np.maximum(magnitudes[:-2], floor)) & (inner >= magnitudes[2:])) + 1
    )


def stand_out(sizes: Floats, surroundings: Floats, floor: float) -> NDArray[np.bool_]:
    """Tell which tones are neither noise nor a side lobe, in one channel at least.

    `sizes` is shaped (channels, tones), and `surroundings` comes from `HannSpectrum.around`.
    The noise is read at the lower quartile, where other tones nearby do not raise it.
    """
    noise = surroundings[:, :, surroundings.shape[2] // 4]
    least = np.maximum(np.maximum(PROMINENCE * noise, _SIDE_LOBE * surroundings[:, :, -1]), floor)
    return np.asarray((sizes > least).any(axis=0))
