"""The spectrum of a window whose length is not a whole number of samples.

A meter locks its sampling clock to the mains, so that ten cycles are a whole number of samples. A
recording's clock is fixed, and interpolating between its samples weakens the high orders. Here the
Fourier series of the true period is instead made to pass through the samples, which holds for
every line up to the Nyquist limit.

The transforms run in single precision. That doubles the speed, and costs under a millionth of the
largest line.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from pqiflow.dsp.unit_phasors import unit_phasors
from pqiflow.frames import Complexes, Floats


def fourier_series(samples: Floats, periods: ArrayLike) -> Complexes:
    """Return the RMS phasors, of cosines, of the lines from DC to the Nyquist limit.

    `samples` is shaped (..., channels, size), with a period for each window that rounds to
    `size`. Line k has k cycles in a period. For a whole period this is the scaled FFT.

    The series is the polynomial through the points z = exp(2πin / period). In Lagrange's form, its
    coefficients are those of the polynomial with these roots, convolved with the DFT of the samples
    divided by that polynomial's slopes.
    """
    size, period = samples.shape[-1], np.asarray(periods)[..., None, None]
    top, excess = size // 2, period - size
    n, one = np.arange(size, dtype=float), np.ones_like(period)
    sines = np.sin(np.pi / period * n[1:])
    slopes = np.cumprod(np.concatenate([one, sines / sines[..., ::-1]], -1), -1)
    log_size = np.log(2 * sines).sum(-1, keepdims=True)
    first_slope = np.exp(log_size - 0.5j * np.pi * (size - 1) * excess / period)
    downwards = np.concatenate([np.sin(np.pi * excess / period), sines[..., :-top:-1]], -1)
    binomials = np.cumprod(np.concatenate([one, downwards / sines[..., :top]], -1), -1)
    with_these_roots = binomials * unit_phasors(n[: top + 1] * (-(1 + excess) / 2 / period))

    with np.errstate(invalid="ignore", over="ignore"):
        sums = _falling_lines(samples / slopes, period, top + excess / 2, count=top + 1)
        from_the_top = _convolve(sums, with_these_roots, 2 * top + 1)[..., : top + 1]
        # All but DC and the Nyquist line have a twin at the negative frequency.
        twins = np.where((n[: top + 1] > 0) & (2 * n[: top + 1] < size), np.sqrt(2), 1)
        return from_the_top[..., ::-1] * (twins / first_slope)


def products_without_line(
    samples: Floats, periods: ArrayLike, line: int, phasors: Complexes
) -> Floats:
    """Return the mean product of every two channels, once this line has been taken out of each.

    Summing the other lines would do as well for a steady signal, but not across a step.
    """
    size, period = samples.shape[-1], np.asarray(periods)[..., None, None]
    wave = unit_phasors(line / period * np.arange(size))
    peaks = np.sqrt(2) * np.stack([phasors.real, -phasors.imag], -1)
    with np.errstate(invalid="ignore"):
        rest = samples - peaks @ np.concatenate([wave.real, wave.imag], -2, dtype=float)
        ends = rest[..., :: size - 1]
        at_ends = (period - size) / 2 * (ends @ ends.swapaxes(-1, -2))
        return (rest @ rest.swapaxes(-1, -2) + at_ends) / period


def _falling_lines(samples: Floats, period: Floats, highest: Floats, count: int) -> Complexes:
    """Return the DFT at `highest`, `highest` - 1, ... cycles a period (Bluestein's method)."""
    size = samples.shape[-1]
    n = np.arange(size, dtype=float)
    chirp = unit_phasors(n * n / (2 * period))
    shifted_chirp = unit_phasors((n - 2 * highest) * n / (2 * period))
    lags = np.concatenate([chirp[..., :0:-1], chirp[..., :count]], -1).conj()
    spread = _convolve(samples.astype(np.float32) * shifted_chirp, lags, size - 1 + count)
    return spread[..., size - 1 : size - 1 + count] * chirp[..., :count]


def _convolve(rows: Complexes, kernel: Complexes, least_length: int) -> Complexes:
    """Return the circular convolution of each window's rows with its kernel."""
    length = fft.next_fast_len(least_length, True)
    spectra = fft.fft(rows, length)
    spectra *= fft.fft(kernel.astype(np.complex64), length)
    return fft.ifft(spectra, overwrite_x=True)
