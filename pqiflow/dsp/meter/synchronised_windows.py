"""How long a given number of cycles of the fundamental lasts."""

import math

import numpy as np

from pqiflow.dsp.cycle_phasors import FREQUENCY_RANGE, cycle_phasors
from pqiflow.frames import Floats

MARGIN_CELLS = 2
# A 10 s frequency may leave out this share of its cycles, such as those at the edges of a dip.
_UNCOUNTED_SHARE = 0.02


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
        turns = np.interp(edges[:-1], edges[:-1][known], turns[known])
    passed = np.concatenate([[0], np.cumsum(turns)])
    end = float(np.interp(start * turns[0] + cycles, passed, edges))
    return end - start, bool(2 * known[: round(end)].sum() >= cycles)


def mean_turns(turns: Floats, start: float, end: float) -> float:
    """Return the cycles a cell between two places, or NaN if too many could not be counted."""
    cells = np.arange(len(turns))
    shares = (np.minimum(cells + 1, end) - np.maximum(cells, start)).clip(0)
    known = np.isfinite(turns)
    if shares[~known].sum() > _UNCOUNTED_SHARE * (end - start):
        return math.nan
    return float(np.average(np.interp(cells, cells[known], turns[known]), weights=shares))
