"""Least squares with forward selection of the columns, for several channels at once."""

import numpy as np
from scipy.linalg.lapack import dposv, dpotrf, dtrtrs

from pqiflow.frames import Floats

SIGNIFICANT = 12.0  # a column's energy over the noise's variance; noise gets there once in 2000
_BORROWED = 0.05  # a column waits if a better one could account for this share of its gain


class NormalEquations:
    """A Gram matrix, and each channel's products with the columns, shaped (columns, channels)."""

    def __init__(self, gram: Floats, products: Floats) -> None:
        # A column may be empty, as DC has no sine, and rounding may leave the matrix indefinite.
        energies = gram.diagonal() + 1e-3 * gram[0, 0]
        for share in (3e-7, 2e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1.0):
            gram.flat[:: len(gram) + 1] += share * energies[0]
            self._factor, failed = dpotrf(gram, lower=1)
            if not failed:
                break
        self._gram, self._products, self._energies = gram, products, energies
        self._scores = dtrtrs(self._factor, products, lower=1)[0]

    def solve_all(self) -> Floats:
        """Return the weights (channels, columns) when every column is used."""
        return np.ascontiguousarray(dtrtrs(self._factor, self._scores, lower=1, trans=1)[0].T)

    def solve_sparsely(self, certain: int, noise: Floats, least_novelty: Floats) -> Floats:
        """Return the weights when the first `certain` columns and the significant ones are used.

        A column is significant if it explains more than `noise` could in some channel. It must also
        have `least_novelty` of its energy outside the columns already chosen. Each round takes
        every column that has no better rival.
        """
        # The other columns and their products, less what the certain columns explain.
        lower = self._factor[certain:, certain:]
        count = len(lower)
        left = lower @ np.hstack([lower.T, self._scores[certain:] / noise])
        least = (least_novelty * self._energies)[certain:]
        spreads = np.maximum(left.diagonal(), least)
        overlaps = left[:, :count] ** 2 / np.outer(spreads, spreads)  # squared correlations
        np.fill_diagonal(overlaps, 0)
        used = np.arange(len(self._gram)) < certain
        while True:
            energies = left.diagonal()
            gains = (left[:, count:] ** 2).max(axis=1) / np.where(
                energies > least, energies, np.inf
            )
            if not (gains > SIGNIFICANT).any():
                break
            borrowed = (overlaps * gains * (gains > gains[:, None])).max(axis=1)
            best = np.flatnonzero((gains > SIGNIFICANT) & (borrowed < _BORROWED * gains))
            used[certain + best] = True
            rows = left[best]
            left = left - rows[:, :count].T @ dposv(rows[:, best], rows)[1]
        weights = np.zeros(self._products.shape[::-1])
        weights[:, used] = dposv(self._gram[used][:, used], self._products[used])[1].T
        return weights
