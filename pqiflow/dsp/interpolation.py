"""Read a sampled signal between its samples, up to the edges of its gaps."""

from functools import cache

import numpy as np

from pqiflow.frames import Floats

REACH = 16  # samples that count on either side of a position

_FRACTIONS = 4096
_KAISER_BETA = 8.0
_AT_ONCE = 4096
# Polynomials for where the long kernel does not fit, best first: (first sample, points).
_STENCILS = ((-3, 8), (-2, 6), (-1, 6), (-3, 6), (0, 6), (-4, 6), (1, 6), (-5, 6), (0, 2))


def interpolate(values: Floats, positions: Floats) -> Floats:
    """Return `values`, shaped (channels, samples), at fractional sample numbers.

    The response is flat to 0.4 of the sample rate. Beside a gap or an end, a polynomial through
    the samples on one side takes over. A position is NaN if its nearest sample is missing, or if
    it lies more than one sample outside the record.
    """
    margin = 2 * REACH
    padded = np.pad(values, ((0, 0), (margin, margin)), constant_values=np.nan)
    last = values.shape[1] - 1
    inside = (positions >= -1) & (positions <= last + 1)
    positions = positions.clip(-1, last + 1)
    nearest = np.rint(positions).clip(0, last).astype(int)
    below = np.floor(positions).astype(int)
    fractions = positions - below
    below += margin

    result = np.empty((len(values), len(positions)))
    for row, known, out in zip(padded, values[:, nearest], result, strict=True):
        out[:] = _windowed_sinc(row, below, fractions)
        wanted = inside & np.isfinite(known)
        left = np.flatnonzero(np.isnan(out) & wanted)
        for first, points in _STENCILS:
            if len(left):
                out[left] = _polynomial(row, below[left] + first, fractions[left] - first, points)
                left = left[np.isnan(out[left])]
        out[left] = known[left]
        out[~wanted] = np.nan
    return result


@cache
def _kernels() -> Floats:
    """Return the taps for each fraction of a sample, shaped (fractions + 1, taps)."""
    distance = np.arange(1 - REACH, REACH + 1) - np.linspace(0, 1, _FRACTIONS + 1)[:, None]
    taps = np.sinc(distance) * np.i0(_KAISER_BETA * np.sqrt(1 - (distance / REACH) ** 2))
    return taps / taps.sum(axis=1, keepdims=True)


def _windowed_sinc(row: Floats, below: np.ndarray, fractions: Floats) -> Floats:
    kernel_numbers = np.rint(fractions * _FRACTIONS).astype(int)
    firsts = below + 1 - REACH
    if np.ptp(kernel_numbers) == 0:  # a plain delay
        return np.correlate(row, _kernels()[kernel_numbers[0]])[firsts]
    windows = np.lib.stride_tricks.sliding_window_view(row, 2 * REACH)
    parts = [slice(at, at + _AT_ONCE) for at in range(0, len(below), _AT_ONCE)]
    return np.concatenate(
        [np.einsum("nk,nk->n", windows[firsts[p]], _kernels()[kernel_numbers[p]]) for p in parts]
    )


def _polynomial(row: Floats, firsts: np.ndarray, offsets: Floats, points: int) -> Floats:
    """Evaluate Lagrange's polynomial through `points` samples, `offsets` after the first."""
    total = np.zeros(len(firsts))
    for k in range(points):
        weight = np.prod([(offsets - j) / (k - j) for j in range(points) if j != k], axis=0)
        total += weight * row[firsts + k]
    return total
