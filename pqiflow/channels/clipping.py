"""Notice inputs that were driven past their range."""

from collections.abc import Iterable, Sequence

import numpy as np

from pqiflow.frames import Floats


def clipping_warnings(
    names: Sequence[str], pieces: Iterable[Floats], samples_per_cycle: float
) -> list[str]:
    """Return a warning if channels have flat tops. `pieces` hold values as they were recorded."""
    rows = {
        row
        for piece in pieces
        for row, values in enumerate(piece)
        if _is_clipped(values, samples_per_cycle)
    }
    clipped = [names[row] for row in sorted(rows)]
    if not clipped:
        return []
    return [
        f"{', '.join(clipped)}: the peaks are cut flat, as when an input is clipped. "
        "There, RMS and power read low and THD reads high."
    ]


def _is_clipped(values: Floats, samples_per_cycle: float) -> bool:
    # An extreme that is reached only once is no flat top, and may be a wild sample that hides one.
    for extreme in (np.fmax.reduce(values), np.fmin.reduce(values)):
        if np.count_nonzero(is_extreme := values == extreme) == 1:
            values = np.where(is_extreme, np.nan, values)
    high, low = np.fmax.reduce(values), np.fmin.reduce(values)
    if not -np.inf < low < 0 < high < np.inf:
        return False
    for extreme in (high, low):
        places = np.flatnonzero(values == extreme)
        if len(places) < 3 or abs(extreme) < 0.5 * max(high, -low):
            continue
        ends = np.flatnonzero(np.diff(places) > 1)
        longest = np.diff(ends, prepend=-1, append=len(places) - 1).max()
        # A sine's own top looks flat for as long as it stays within a step of the converter.
        half_width = min(np.pi * (longest - 1) / samples_per_cycle, np.pi / 2)
        sag = abs(extreme) * (1 - np.cos(half_width))
        if longest >= 3 and sag > 0.003 * abs(extreme):
            levels = np.unique(values[np.isfinite(values)])
            if sag > 4 * np.diff(levels).min():
                return True
    return False
