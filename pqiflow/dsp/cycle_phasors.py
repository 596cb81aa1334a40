"""The fundamental, once a cycle: the stand-in for a meter's filter and zero-crossing detector.

Samples are cut into cells of about one nominal cycle. Every result depends on a few cells only,
so it does not matter where a block or a record begins.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from pqiflow.errors import PqiflowError
from pqiflow.frames import Complexes, Floats

# How far from nominal the fundamental is followed. IEC 61000-4-30 asks for 15 %.
FREQUENCY_RANGE = 0.2
# The part of the AC power that the fundamental must hold to count as mains.
_LEAST_SHARE = 0.4
_LEAST_CELL = 6


@dataclass(frozen=True)
class CyclePhasors:
    """One RMS phasor for each run of a few cells, taken at the run's middle."""

    phasors: Complexes  # (channels, runs), of a cosine; a missing sample counts as 0
    ac_power: Floats  # (channels, runs)
    whole: NDArray[np.bool_]  # (channels, runs): no sample is missing
    nominal_turns: float  # cycles of the nominal frequency in a cell

    def turns_per_cell(self) -> Floats:
        """Return the cycles from each run to the next, or NaN where there is no mains to follow.

        The channels vote by their power, so a lost phase or either rotation does no harm.
        """
        usable = self.whole[:, 1:] & self.whole[:, :-1]
        advance = (self.phasors[:, 1:] * self.phasors[:, :-1].conj() * usable).sum(0)
        power = (np.sqrt(self.ac_power[:, 1:] * self.ac_power[:, :-1]) * usable).sum(0)
        turns = 1 + np.angle(advance) / (2 * np.pi)
        in_range = abs(turns / self.nominal_turns - 1) < FREQUENCY_RANGE
        return np.where(in_range & (abs(advance) > _LEAST_SHARE * power), turns, np.nan)

    def is_mains(self) -> NDArray[np.bool_]:
        """Return, for each run, whether the fundamental outweighs noise and other signals."""
        return (abs(self.phasors) ** 2).sum(0) > _LEAST_SHARE * self.ac_power.sum(0)


def cell_length(fs: float, f0: float) -> int:
    """Return the number of samples in a cell."""
    if fs < _LEAST_CELL * f0:
        raise PqiflowError(
            f"{fs:g} samples a second are too few to follow {f0:g} Hz mains. "
            f"Record at {_LEAST_CELL * f0:g} Hz or more, or check fs."
        )
    return round(fs / f0)


def cycle_phasors(u: Floats, *, fs: float, f0: float, run_cells: int) -> CyclePhasors:
    """Return the phasors of `u`, shaped (channels, whole cells of samples), for every run."""
    length = cell_length(fs, f0)
    cells = u.reshape(len(u), -1, length)
    squares = np.einsum("ckn,ckn->ck", cells, cells)
    whole = np.isfinite(squares)
    if not whole.all():
        cells = np.where(np.isfinite(cells), cells, 0)
        squares = np.einsum("ckn,ckn->ck", cells, cells)
    parts = (cells @ _kernel(length, f0 / fs, run_cells)).view(complex)
    runs = cells.shape[1] - run_cells + 1
    shifts = [slice(cell, cell + runs) for cell in range(run_cells)]
    phasors = np.add.reduce([parts[:, shift, cell] for cell, shift in enumerate(shifts)])
    moments = np.array([parts[:, :, -1].real, squares]) / (run_cells * length)
    mean, mean_square = np.add.reduce([moments[:, :, shift] for shift in shifts])
    return CyclePhasors(
        phasors,
        # The margin keeps the rounding errors of a pure DC signal from passing for mains.
        mean_square * (1 + 1e-9) - mean**2,
        np.logical_and.reduce([whole[:, shift] for shift in shifts]),
        length * f0 / fs,
    )


@lru_cache(maxsize=8)
def _kernel(length: int, turns_per_sample: float, run_cells: int) -> Floats:
    """Return a cell's weights for each place in a run, and for its plain sum, as real pairs."""
    size = run_cells * length
    offsets = np.arange(size) - (size - 1) / 2
    # For an even number of cells, this taper has a null at DC and at every harmonic.
    taper = np.cos(np.pi * offsets / size) ** run_cells
    taper /= taper.sum()
    weights = np.sqrt(2) * taper * np.exp(-2j * np.pi * turns_per_sample * offsets)
    weights -= weights.sum() * taper
    columns = np.column_stack([*weights.reshape(run_cells, length), np.ones(length)])
    return np.ascontiguousarray(columns).view(float)
