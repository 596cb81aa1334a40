"""Urms(1/2) of IEC 61000-4-30: the RMS of one cycle, renewed at each zero crossing."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pqiflow.dsp.cycle_phasors import CyclePhasors, cell_length, cycle_phasors
from pqiflow.frames import Complexes, Floats

# The period is a median over this many cells either side, so a phase jump does not bend it.
_REACH = 7
MARGIN_CELLS = _REACH + 2


class HalfCycles(NamedTuple):
    """The Urms(1/2) values of all channels, in order of time."""

    time: Floats  # the end of the cycle measured, in seconds
    channel: NDArray[np.intp]
    rms: Floats
    live: NDArray[np.bool_]  # whether there is mains around that time

    def part(self, rows: slice | NDArray[np.bool_]) -> "HalfCycles":
        """Return some of the values."""
        return HalfCycles(self.time[rows], self.channel[rows], self.rms[rows], self.live[rows])

    def followed_by(self, later: "HalfCycles") -> "HalfCycles":
        """Return these values and then the `later` ones."""
        return HalfCycles._make(np.concatenate(pair) for pair in zip(self, later, strict=True))


NO_HALF_CYCLES = HalfCycles(np.empty(0), np.empty(0, np.intp), np.empty(0), np.empty(0, bool))


def half_cycle_rms(u: Floats, *, start: int, record: range, fs: float, f0: float) -> HalfCycles:
    """Return the values that end inside `u`, leaving out MARGIN_CELLS at either end.

    `u` is shaped (channels, whole cells of samples) and begins at sample `start`. Cycles that reach
    outside the samples `record` are left out, and one with a missing sample is NaN.
    """
    length = cell_length(fs, f0)
    fundamental = cycle_phasors(u[:, length:], fs=fs, f0=f0, run_cells=2)
    turns, live = _steady_turns(fundamental)
    channel, cell, fraction = _zero_crossings(_bridged_phasors(fundamental, turns), turns[:-1])
    # Positions count sample edges: sample n lasts from n to n + 1.
    end = (MARGIN_CELLS + cell + fraction) * length
    period = length / turns[cell]
    rms = _cycle_rms(u, channel, end, period)
    inside = np.flatnonzero((end - period >= record.start - start) & (end < record.stop - start))
    # Not sorted by `end`, whose last bits depend on where the block begins.
    rows = inside[np.lexsort((fraction[inside], cell[inside]))]
    return HalfCycles((start + end[rows] - 0.5) / fs, channel[rows], rms[rows], live[cell[rows]])


def _steady_turns(fundamental: CyclePhasors) -> tuple[Floats, NDArray[np.bool_]]:
    """Return the cycles in each cell, nominal where unknown, and whether the cell has mains."""
    turns = fundamental.turns_per_cell()
    cells = np.arange(len(turns) - 2 * _REACH)
    around = cells[:, None] + np.arange(2 * _REACH + 1)
    ranked = np.sort(turns[around], axis=1)  # NaN sorts last
    known = np.isfinite(ranked).sum(1)
    median = (ranked[cells, (known - 1) // 2] + ranked[cells, known // 2]) / 2
    votes = np.where(fundamental.is_mains(), 1, -1) * fundamental.ac_power.any(0)
    return np.where(known > 0, median, fundamental.nominal_turns), votes[around].sum(1) > 0


def _zero_crossings(
    phasors: Complexes, turns: Floats
) -> tuple[NDArray[np.intp], NDArray[np.intp], Floats]:
    """Return the channel, cell and place in the cell of each zero crossing of the fundamental."""
    # In half turns, whole at a crossing. Rounding settles which cell owns one on their border.
    phase = (np.angle(phasors) / np.pi + 0.5).round(7)
    before, after = phase[:, :-1], phase[:, 1:]
    after = after + 2 * np.round(turns.round(7) - (after - before) / 2)
    passed = np.floor(before)
    channel, cell, nth = np.nonzero(passed[:, :, None] + np.arange(1, 5) <= after[:, :, None])
    to_first = (passed + 1 - before)[channel, cell]
    return channel, cell, (to_first + nth) / (after - before)[channel, cell]


def _bridged_phasors(fundamental: CyclePhasors, turns: Floats) -> Complexes:
    """Return the phasors at each cell's start. Beside a gap, a neighbour's is carried on."""
    phasors, whole, count = fundamental.phasors, fundamental.whole, len(turns)
    bridged = phasors[:, _REACH : _REACH + count]
    if not whole.all():
        for away in (2, -2, 1, -1, 0):  # the nearest comes last, and so prevails
            runs = slice(_REACH + away, _REACH + away + count)
            carried = phasors[:, runs] * np.exp(-2j * np.pi * away * turns)
            bridged = np.where(whole[:, runs], carried, bridged)
    return bridged


def _cycle_rms(u: Floats, channel: NDArray[np.intp], end: Floats, period: Floats) -> Floats:
    """Return the RMS over the `period` before each `end`, which is a zero crossing."""
    edges = np.array([end - period, end])
    whole = edges.astype(np.intp)
    part = edges - whole
    at, squares = whole + channel * u.shape[1], np.square(u).ravel()
    with np.errstate(invalid="ignore"):
        cut = part * squares[at]
        energy = np.add.reduceat(squares, at.T.ravel())[::2] - cut[0] + cut[1]
    # What the same sum gives for a sine of RMS 1. Dividing by it, and not by the period, keeps a
    # few samples a cycle from biasing the result.
    step = 4 * np.pi / period
    ripple = (part - 1) * np.sin(step * part) + part * np.sin(step * (1 - part))
    unit_energy = period - (ripple[1] - ripple[0]) / (2 * np.sin(step / 2))
    return np.sqrt(np.where(np.isfinite(energy), abs(energy), np.nan) / unit_energy)
