"""Urms(1/2) of IEC 61000-4-30: the RMS of one cycle, renewed at each zero crossing."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pqiflow.dsp.cycle_phasors import CyclePhasors, cell_length, cycle_phasors
from pqiflow.frames import Complexes, Floats

# The period is a median over this many cells either side, so a phase jump does not bend it.
_REACH = 7
MARGIN_CELLS = _REACH + 2
_LEAST_CREST, _MOST_CREST = 1.2, 2.0


class HalfCycles(NamedTuple):
    """The Urms(1/2) values of all channels, in order of time."""

    time: Floats  # the end of the cycle measured, in seconds
    channel: NDArray[np.intp]
    rms: Floats
    live: NDArray[np.bool_]  # whether there is mains around that time
    sine_like: NDArray[np.bool_]  # whether the cycle's crest factor is near that of a sine

    def part(self, rows: slice | NDArray[np.bool_ | np.intp]) -> "HalfCycles":
        """Return some of the values."""
        return HalfCycles._make(field[rows] for field in self)

    def followed_by(self, later: "HalfCycles") -> "HalfCycles":
        """Return these values and then the `later` ones."""
        return HalfCycles._make(np.concatenate(pair) for pair in zip(self, later, strict=True))


NO_HALF_CYCLES = HalfCycles._make(np.empty(0, kind) for kind in (float, np.intp, float, bool, bool))


def half_cycle_rms(
    u: Floats, companions: list[Floats], *, start: int, record: range, fs: float, f0: float
) -> tuple[HalfCycles, Floats]:
    """Return the values that end inside `u`, and the RMS of `companions` over the same cycles.

    `u` is shaped (channels, whole cells of samples) and begins at sample `start`. `companions`,
    such as each phase's current, have the same shape. MARGIN_CELLS at either
    end are left out, and so are cycles that reach outside the samples `record`. A cycle with a
    missing sample is NaN.
    """
    length = cell_length(fs, f0)
    fundamental = cycle_phasors(u[:, length:], fs=fs, f0=f0, run_cells=2)
    turns, live = _steady_turns(fundamental)
    channel, cell, fraction = _zero_crossings(_smoothed_phasors(fundamental, turns), turns[:-1])
    # Positions count sample edges: sample n lasts from n to n + 1.
    end = (MARGIN_CELLS + cell + fraction) * length
    edges = np.array([end - length / turns[cell], end])
    inside = np.flatnonzero((edges[0] >= record.start - start) & (end < record.stop - start))
    # Summed channel by channel: `reduceat` also adds up what lies between two cycles.
    channel, cell, fraction, edges = (
        channel[inside],
        cell[inside],
        fraction[inside],
        edges[:, inside],
    )
    # The trapezoidal rule reads a sample beyond either edge, which must lie inside the record.
    least, most = record.start - start + 0.5 - edges[0], record.stop - start - 0.51 - edges[1]
    shifted = edges + np.minimum(np.maximum(least, 0), most)

    rms, peak = _cycle_rms(u, channel, edges)
    others = [_companion_rms(samples, channel, shifted) for samples in companions]
    sine_like = (peak > _LEAST_CREST * rms) & (peak < _MOST_CREST * rms)
    values = HalfCycles((start + edges[1] - 0.5) / fs, channel, rms, live[cell], sine_like)
    # Not sorted by `end`, whose last bits depend on where the block begins.
    rows = np.lexsort((fraction, cell))
    return values.part(rows), np.reshape(others, (len(others), len(rows)))[:, rows]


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


def _smoothed_phasors(fundamental: CyclePhasors, turns: Floats) -> Complexes:
    """Return the phasor at each cell's start, summed with those carried on from its neighbours.

    The strong ones prevail, so the zero crossings go on evenly through a short interruption or gap.
    """
    phasors = fundamental.phasors * fundamental.whole
    cell_back = np.exp(-2j * np.pi * turns)
    total = np.zeros((len(phasors), len(turns)), complex)
    for away in range(-2, 3):
        total += phasors[:, _REACH + away :][:, : len(turns)] * cell_back**away
    return total


def _cycle_rms(u: Floats, channel: NDArray[np.intp], edges: Floats) -> tuple[Floats, Floats]:
    """Return the RMS and the peak between `edges`, which are zero crossings shaped (2, cycles)."""
    whole = edges.astype(np.intp)
    period, part = edges[1] - edges[0], edges - whole
    at, squares = whole + channel * u.shape[1], np.square(u).ravel()
    cut = part * squares[at]
    energy = np.add.reduceat(squares, at.T.ravel())[::2] - cut[0] + cut[1]
    peak = np.maximum(np.maximum.reduceat(squares, at.T.ravel())[::2], squares[at[1]])
    # What the same sum gives for a sine of RMS 1. Dividing by it, and not by the period, keeps a
    # few samples a cycle from biasing the result.
    step = 4 * np.pi / period
    ripple = (part - 1) * np.sin(step * part) + part * np.sin(step * (1 - part))
    unit_energy = period - (ripple[1] - ripple[0]) / (2 * np.sin(step / 2))
    return np.sqrt(abs(energy) / unit_energy), np.sqrt(peak)


def _companion_rms(samples: Floats, channel: NDArray[np.intp], edges: Floats) -> Floats:
    """Return the RMS between `edges` that need not be zero crossings, by the trapezoidal rule."""
    before = (edges - 0.5).astype(np.intp)
    part = edges - 0.5 - before
    at, squares = before + channel * samples.shape[1], np.square(samples).ravel()
    cut = (0.5 + part - part**2 / 2) * squares[at] + part**2 / 2 * squares[at + 1]
    energy = np.add.reduceat(squares, at.T.ravel())[::2] - cut[0] + cut[1]
    return np.sqrt(abs(energy) / (edges[1] - edges[0]))
