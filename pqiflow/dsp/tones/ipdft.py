"""The Hann-window interpolated DFT: the frequency and the sweep of each peak in a spectrum."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.fft import next_fast_len, rfft

from pqiflow.dsp.wavelets.spectrum import Spectrum
from pqiflow.frames import Complexes, Floats

Bins = NDArray[np.intp]


class HannSpectrum(NamedTuple):
    """Lines shaped (channels, bins). A tone on a bin reads its RMS."""

    lines: Complexes
    magnitudes: Floats
    bin_hz: float

    def bins(self, hz: Floats) -> Bins:
        """Return the bin nearest to each frequency."""
        return np.minimum((abs(hz) / self.bin_hz + 0.5).astype(np.intp), self.size - 1)

    @property
    def size(self) -> int:
        """How many bins there are."""
        return int(self.magnitudes.shape[1])

    def near(self, bins: Bins, offsets: Bins) -> Floats:
        """Return the magnitudes at `offsets` from `bins`, shaped (channels, *bins, offsets)."""
        return self.magnitudes.take(abs(bins[..., None] + offsets), axis=1, mode="clip")

    def around(self, bins: Bins, reach_hz: float) -> Floats:
        """Return the magnitudes near each of `bins`, sorted, shaped (channels, bins, near)."""
        width = min(2 * max(8, round(reach_hz / self.bin_hz)) + 1, self.size)
        first = np.minimum(np.maximum(bins - width // 2, 0), self.size - width)
        return np.sort(self.near(first, np.arange(width)))

    def sweeps_hz_s(self, channels: Bins, peaks: Bins) -> Floats:
        """Return the rate of sweep of the tone behind each peak.

        The logarithm of a sweep's spectrum is nearly a parabola, whose complex curvature holds it.
        """
        below, at, above = (
            self.lines[channels, peaks + step].astype(complex) for step in (-1, 0, 1)
        )
        curvature = np.log(below * above / at**2 + 1e-30) - 1e-3
        return np.asarray(2 * np.pi * self.bin_hz**2 * (1 / curvature).imag)


def hann_spectrum(data: Floats, fs: float, gains: Floats) -> HannSpectrum:
    """Return the spectrum of `data` (channels, samples), times `gains` for each channel."""
    length = data.shape[1]
    size = next_fast_len(length, real=True)
    window = 1 - np.cos(np.arange(length, dtype=np.float32) * np.float32(2 * np.pi / length))
    lines = rfft(data * window, size, overwrite_x=True)
    lines *= (gains * 2**0.5 / length)[:, None]
    return HannSpectrum(lines, abs(lines), fs / size)


def hann_from_phasors(spectrum: Spectrum, gains: Floats) -> HannSpectrum:
    """Return `hann_spectrum` from a plain FFT, without another."""
    phasors = spectrum.phasors
    lines = 2 * phasors[:, :-1]
    lines -= phasors[:, 1:]
    lines[:, 1:] -= phasors[:, :-2]
    lines *= (gains / 2).astype(np.float32)[:, None]
    return HannSpectrum(lines, abs(lines), spectrum.bin_hz)


def interpolate_peaks(magnitudes: Floats, peaks: Bins) -> Floats:
    """Return the fractional bin of the tone behind each peak of one Hann spectrum."""
    below, at, above = magnitudes[peaks - 1], magnitudes[peaks], magnitudes[peaks + 1]
    return np.asarray(peaks + 2 * (above - below) / (below + 2 * at + above + 1e-30))


def strongest_frequency(data: Floats, fs: float, low_hz: float, high_hz: float) -> float | None:
    """Return the frequency of the channels' strongest tone between two limits, if it is strong."""
    centred = data - data.mean(axis=1, keepdims=True)
    spectrum = hann_spectrum(centred, fs, np.ones(len(data)))
    pooled = np.linalg.norm(
        spectrum.magnitudes[:, : int(2 * high_hz / spectrum.bin_hz) + 2], axis=0
    )
    peaks = local_maxima(pooled, 0.2 * np.linalg.norm(centred) / data.shape[1] ** 0.5)
    hz = interpolate_peaks(pooled, peaks) * spectrum.bin_hz
    inside = (low_hz < hz) & (hz < high_hz)
    return float(hz[inside][pooled[peaks[inside]].argmax()]) if inside.any() else None


def local_maxima(magnitudes: Floats, floor: float) -> Bins:
    """Return the bins above `floor` and above both of their neighbours."""
    inner = magnitudes[1:-1]
    return (
        np.flatnonzero((inner > np.maximum(magnitudes[:-2], floor)) & (inner >= magnitudes[2:])) + 1
    )
