"""Pst and Plt of IEC 61000-4-15."""

import numpy as np

from pqiflow.frames import Floats

# After a dip, swell or interruption, Pinst takes this long to return to its true value.
FLICKER_MEMORY_S = 30.0

# Each weight applies to the mean of the levels exceeded for these percentages of the time.
_PERCENTAGES_OF_WEIGHT = {
    0.0314: [0.1],
    0.0525: [0.7, 1, 1.5],
    0.0657: [2.2, 3, 4],
    0.28: [6, 8, 10, 13, 17],
    0.08: [30, 50, 80],
}


def short_term_severity(pinst: Floats) -> float:
    """Return Pst for the Pinst values of ten minutes. Those that are NaN are left out."""
    pinst = pinst[~np.isnan(pinst)]
    if not len(pinst):
        return np.nan
    terms = [
        weight * np.percentile(pinst, 100 - np.array(percentages)).mean()
        for weight, percentages in _PERCENTAGES_OF_WEIGHT.items()
    ]
    return float(np.sqrt(sum(terms)))


def long_term_severity(pst: Floats) -> Floats:
    """Return Plt for twelve Pst values along the first axis. NaN is left out."""
    counts = np.isfinite(pst).sum(0)
    return np.cbrt(np.nansum(pst**3, axis=0) / np.where(counts, counts, np.nan))
