"""The spectrum of a window whose length is not a whole number of samples.

A meter locks its sampling clock to the mains, so that ten cycles are a whole number of samples. A
recording's clock is fixed, and interpolating between its samples weakens the high orders. Here the
Fourier series of the true period is instead made to pass through the samples, which holds for
every line up to the Nyquist limit.

The transforms run in single precision. That doubles the speed, and costs under a millionth of the
largest line.
"""

import numpy as np
from scipy import fft

from pqiflow.dsp.unit_phasors import unit_phasors
from pqiflow.frames import Complexes, Floats


def fourier_series(samples: Floats, period: float) -> Complexes:
    """Return the RMS phasors, of cosines, of the lines from DC to the Nyquist limit.

    `samples` is shaped (channels, round(period)), and line k has k cycles in `period` samples.
    For a whole `period` this is the scaled FFT.

    The series is the polynomial through the points z = exp(2πin / period). In Lagrange's form, its
    coefficients are those of the polynomial with these roots, convolved with the DFT of the samples
    divided by that polynomial's slopes.
    """
    size = samples.shape[1]
    top, excess = size // 2, period - size
    n = np.arange(size, dtype=float)
    sines = np.sin(np.pi / period * n[1:])
    slopes = np.cumprod(np.concatenate([[1], sines / sines[::-1]]))
    first_slope = np.exp(np.log(2 * sines).sum() - 0.5j * np.pi * (size - 1) * excess / period)
    downwards = np.concatenate([[np.sin(np.pi * excess / period)], sines[:-top:-1]])
    binomials = np.cumprod(np.concatenate([[1], downwards / sines[:top]]))
    with_these_roots = binomials * unit_phasors(n[: top + 1] * (-(1 + excess) / 2 / period))

    with np.errstate(invalid="ignore", over="ignore"):
        sums = _falling_lines(samples / slopes, period, top + excess / 2, count=top + 1)
        from_the_top = _convolve(sums, with_these_roots, 2 * top + 1)[:, : top + 1]
        lines = from_the_top[:, ::-1].astype(complex) * (1 / first_slope)
        # All but DC and the Nyquist line have a twin at the negative frequency.
        lines[:, 1 : (size + 1) // 2] *= np.sqrt(2)
    return lines


def products_without_line(samples: Floats, period: float, line: int, phasors: Complexes) -> Floats:
    """Return the mean product of every two channels, once this line has been taken out of each.

    Summing the other lines would do as well for a steady signal, but not across a step.
    """
    size = samples.shape[1]
    wave = unit_phasors(line / period * np.arange(size))
    peaks = np.sqrt(2) * np.array([phasors.real, -phasors.imag])
    with np.errstate(invalid="ignore"):
        rest = samples - peaks.T @ np.array([wave.real, wave.imag], dtype=float)
        ends = rest[:, :: size - 1]
        return (rest @ rest.T + (period - size) / 2 * (ends @ ends.T)) / period


def _falling_lines(samples: Floats, period: float, highest: float, count: int) -> Complexes:
    """Return the DFT at `highest`, `highest` - 1, ... cycles a period (Bluestein's method)."""
    size = samples.shape[1]
    n = np.arange(size, dtype=float)
    chirp, shifted_chirp = unit_phasors(np.array([n, n - 2 * highest]) * (n / 2 / period))
    lags = np.concatenate([chirp[:0:-1], chirp[:count]]).conj()
    spread = _convolve(samples.astype(np.float32) * shifted_chirp, lags, len(lags))
    return spread[:, size - 1 : len(lags)] * chirp[:count]


def _convolve(rows: Complexes, kernel: Complexes, least_length: int) -> Complexes:
    """Return the circular convolution of each row with the kernel."""
    # The FFT takes four rows at a time, so an unused row is cheaper than a lone one.
    stacked = np.zeros(
        (len(rows) // 4 * 4 + 4, fft.next_fast_len(least_length, True)), np.complex64
    )
    stacked[: len(rows), : rows.shape[1]], stacked[-1, : len(kernel)] = rows, kernel
    spectra = fft.fft(stacked, overwrite_x=True)
    spectra[: len(rows)] *= spectra[-1]
    return fft.ifft(spectra, overwrite_x=True)[: len(rows)]
