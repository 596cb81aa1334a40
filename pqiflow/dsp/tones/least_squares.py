"""Least-squares fits of sinusoids whose frequencies are nearly known.

A tone is Re(amplitude * exp(1j * radians * n)), with n counted from the middle of the samples.
No basis matrix is built: its Gram matrix has a closed form, and each exponential splits into a
factor for the block and one for the place in the block.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pqiflow.frames import Complexes, Floats

Indices = NDArray[np.intp]

_FIXED: Indices = np.zeros(0, dtype=np.intp)
_EVEN_AND_ODD = np.array([[0.5, 0.5], [0.5, -0.5]])


class ToneBasis:
    """All that fitting `length` samples at these frequencies needs, worked out once.

    The amplitudes of the tones in `free` may also change linearly.
    """

    def __init__(self, radians: Floats, length: int, free: Indices = _FIXED) -> None:
        self.length, self.free, self._radians, self._tones = length, free, radians, len(radians)
        self._by_block, in_block = _exponentials(radians, length)
        blocks, width = len(self._by_block), len(in_block)
        self._padding = blocks * width - length
        columns = np.empty((width, len(radians) + len(free)), dtype=complex)
        columns[:, : self._tones] = in_block
        columns[:, self._tones :] = in_block[:, free] * (np.arange(width) * (2 / length))[:, None]
        self._columns = columns.conj().view(float)
        self._block_starts = ((np.arange(blocks) * (2 * width) - (length - 1)) / length)[:, None]
        # A quarter turn puts the ramps' even part on the real axis, where the tones have theirs.
        self._turns = np.concatenate([self._by_block, -1j * self._by_block[:, free]], axis=1).conj()

    @cached_property
    def _inverse(self) -> Floats:
        return np.linalg.inv(_gram(self._radians, self.free, self.length))

    def fit(self, data: Floats) -> tuple[Complexes, Complexes]:
        """Return the peak amplitudes (channels, tones) that fit `data` (channels, samples) best.

        The second result holds the free tones' change from the middle of the samples to their end.
        """
        channels, tones = len(data), self._tones
        if self._padding:
            data = np.concatenate([data, np.zeros((channels, self._padding))], axis=1)
        sums = data.reshape(channels, -1, len(self._columns)) @ self._columns
        sums = sums.view(complex)
        sums[:, :, tones:] += sums.take(self.free, axis=2) * self._block_starts
        sums *= self._turns
        # Even functions (cos, n sin) and odd ones (sin, n cos) are orthogonal, so solved apart.
        sides = np.add.reduce(sums, axis=1).view(float).reshape(channels, -1, 2).T.copy()
        solution = (self._inverse @ sides).T.copy().view(complex)[:, :, 0]
        return solution[:, :tones], -1j * solution[:, tones:]

    def synthesize(self, amplitudes: Complexes) -> Floats:
        """Return the sum of the tones, shaped (channels, length)."""
        weights = np.multiply(amplitudes[:, None], self._by_block, order="C").view(float)
        waves = weights.reshape(-1, 2 * self._tones) @ self._columns[:, : 2 * self._tones].T
        return np.asarray(waves.reshape(len(amplitudes), -1)[:, : self.length])


def phase_drift(amplitudes: Complexes, changes: Complexes, weights: Floats) -> Floats:
    """Return how far each tone runs ahead of its frequency over half the samples, in radians.

    The arguments are shaped (channels, tones). This is one Gauss-Newton step, bent to stay true
    up to half a DFT bin.
    """
    weighted = amplitudes.conj()
    weighted *= weights
    power = np.add.reduce(weighted * amplitudes).real
    lead = np.add.reduce(weighted * changes).imag
    return np.asarray(lead / (np.hypot(power, lead * (2 / 15) ** 0.5) + 1e-300))


def _exponentials(radians: Floats, length: int) -> tuple[Complexes, Complexes]:
    """Return exp(1j * radians * n) at each block's start, and for each place in a block."""
    width = 1 << (length.bit_length() + 1) // 2
    first, per_block, per_sample = np.exp(
        np.array([[0.5j * (1 - length)], [1j * width], [1j]]) * radians
    )
    by_block = np.empty((-(-length // width), len(radians)), dtype=complex)
    by_block[0], by_block[1:] = first, per_block
    in_block = np.empty((width, len(radians)), dtype=complex)
    in_block[0], in_block[1:] = 1, per_sample
    return by_block.cumprod(axis=0), in_block.cumprod(axis=0)


def _gram(radians: Floats, free: Indices, length: int) -> Floats:
    """Return the Gram matrices of the even and of the odd functions, stacked."""
    tones, size = len(radians), len(radians) + len(free)
    # For x, the difference and the sum of every two frequencies: exp(jx/2) and exp(jxN/2).
    turns = np.exp(np.array([[0.5j], [0.5j * length]]) * radians)
    near, far = turns[:, None, :, None] * np.array([turns.conj(), turns]).swapaxes(0, 1)[:, :, None]
    same = abs(near.imag) < 1e-12
    sine = np.where(same, 1, near.imag)
    # The Dirichlet kernel, sum(cos(xn)), and from its derivatives the sums with n and n².
    plain = np.where(same, length, far.imag / sine)
    gram = np.empty((2, size, size))
    gram[:, :tones, :tones] = _even_and_odd(plain)
    if len(free):
        first = (plain * near.real - length * far.real)[:, free] / (sine[:, free] * length)
        cotangent = (near.real / sine)[:, free]
        second = (1 - length**-2) * plain[:, free] - 2 / length * cotangent * first
        second[same[:, free]] = (length - 1 / length) / 3
        gram[:, tones:, :tones] = _even_and_odd(first)
        gram[:, :tones, tones:] = gram[:, tones:, :tones].swapaxes(1, 2)
        gram[:, tones:, tones:] = _even_and_odd(second[:, :, free])[::-1]
    # DC has no odd part, which would leave that matrix singular.
    gram.reshape(2, -1)[:, :: size + 1] += 1e-12 * length
    return gram


def _even_and_odd(at_difference_and_sum: Floats) -> Floats:
    shape = at_difference_and_sum.shape
    return (_EVEN_AND_ODD @ at_difference_and_sum.reshape(2, -1)).reshape(shape)
