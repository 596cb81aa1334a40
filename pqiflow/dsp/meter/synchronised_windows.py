"""How long a given number of cycles of the fundamental lasts."""

import math

import numpy as np
from numpy.typing import NDArray

from pqiflow.dsp.cycle_phasors import FREQUENCY_RANGE, cycle_phasors
from pqiflow.frames import Floats

MARGIN_CELLS = 2
# A 10 s frequency may leave out this share of its cycles, such as those at the edges of a dip.
_UNCOUNTED_SHARE = 0.02
_LEAST_FITTED_CELLS = 6


def count_turns(u: Floats, *, fs: float, f0: float) -> Floats:
    """Return the cycles in each cell of `u` but MARGIN_CELLS at either end; NaN without mains."""
    return cycle_phasors(u, fs=fs, f0=f0, run_cells=2 * MARGIN_CELLS).turns_per_cell()


def most_cells(cycles: int, nominal_turns: float) -> int:
    """Return how many cells a window can touch at the lowest frequency."""
    return math.ceil(cycles / nominal_turns / (1 - FREQUENCY_RANGE)) + 1


def window_cells(turns: Floats, start: float, cycles: int, fallback: float) -> tuple[float, bool]:
    """Return the length in cells of `cycles` cycles from `start`, and whether they were counted.

    `turns` covers `most_cells`, and `start` lies in the first. Without mains, a cell is taken to
    hold `fallback` cycles.
    """
    known, edges = np.isfinite(turns), np.arange(len(turns) + 1)
    if not known.any():
        return cycles / fallback, False
    if not known.all():
        inside = known[: math.ceil(start + cycles / turns[known].mean())]
        if inside.all() or known.sum() < _LEAST_FITTED_CELLS:
            turns = np.interp(edges[:-1], edges[:-1][known], turns[known])
        else:
            turns = _trend(turns, known)
    passed = np.concatenate([[0], np.cumsum(turns)])
    end = float(np.interp(start * turns[0] + cycles, passed, edges))
    return end - start, bool(2 * known[: round(end)].sum() >= cycles)


def _trend(turns: Floats, known: NDArray[np.bool_]) -> Floats:
    """Return a straight line through the known cells, fitted with a taper, and level beyond.

    An interharmonic makes the cells ripple. That cancels in a sum over a whole window, but not
    if the first or last known cell is repeated.
    """
    cells = np.flatnonzero(known)
    taper = np.sin(np.pi * (np.arange(len(cells)) + 0.5) / len(cells))
    line = np.polyfit(cells, turns[known], 1, w=np.sqrt(taper))
    return np.polyval(line, np.arange(len(turns)).clip(cells[0], cells[-1]))


def mean_turns(turns: Floats, start: float, end: float, *, has_gap: bool) -> float:
    """Return the cycles a cell between two places, or NaN if too many could not be counted.

    Where samples are missing, half of the cells are enough.
    """
    cells = np.arange(len(turns))
    shares = (np.minimum(cells + 1, end) - np.maximum(cells, start)).clip(0)
    known = np.isfinite(turns)
    if shares[~known].sum() > (0.5 if has_gap else _UNCOUNTED_SHARE) * (end - start):
        return math.nan
    if has_gap:
        return float(np.average(turns[known], weights=shares[known]))
    return float(np.average(np.interp(cells, cells[known], turns[known]), weights=shares))
