"""Find steps and short transients in the remainder of a tone fit.

Subtracting the cycle before cancels every harmonic, however badly it was fitted, and leaves slow
change small. A step then stands out as a pulse one cycle long, with quiet on one side at least.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pqiflow.frames import Floats

SETTLING = "settling"  # what is left of a change that came before the samples; it is no event

_CELLS = 4  # a cycle's cells, over which squares are averaged
_RISE_CELLS = 2  # the fewest before a pulse that can show its rise
_QUIET_CYCLES = 3
_CONTRAST = 6.0  # a pulse's power over that of the quiet beside it
# Modulation is nearly still at its turning points, so a shorter quiet proves less.
_CONTRAST_IF_SHORT = 40.0


@dataclass(frozen=True)
class Disturbance:
    """A change that lasts from sample `first` to sample `last`; they are equal if it is sharp."""

    first: int
    last: int
    kind: str  # `step` if the waveform is another afterwards, `transient` if not, or SETTLING
    channel: int
    size: float  # a step's RMS change of the waveform, or a transient's peak
    violent: bool = False  # it holds too much energy for the tones on either side to stand in

    def moved_by(self, samples: int) -> "Disturbance":
        """Return the same disturbance, with its samples counted from an earlier one."""
        return replace(self, first=self.first + samples, last=self.last + samples)


def cycle_difference(data: Floats, lag: float) -> Floats:
    """Return each sample less the one `lag` before it. Column 0 is sample `int(lag) + 1`."""
    whole, fraction = int(lag), np.float32(lag % 1)
    earlier = data[:, 1:-whole]
    difference = data[:, : -whole - 1] - earlier
    difference *= fraction
    difference += earlier
    return np.subtract(data[:, whole + 1 :], difference, out=difference)


def find_disturbance(remainder: Floats, period: float, floors: Floats) -> Disturbance | None:
    """Return the clearest disturbance in `remainder` (channels, samples), if there is one.

    `period` is the cycle in samples, and `floors` each channel's least RMS change that counts.
    """
    cell = max(1, round(period / _CELLS))
    lead = int(period) + 1
    cells = (remainder.shape[1] - lead) // cell
    if cells < 2 * _CELLS:
        return None
    difference = cycle_difference(remainder, period)
    squares = np.square(difference[:, : cells * cell]).reshape(-1, cell)
    in_cells = squares @ np.full(cell, 1 / cell, dtype=squares.dtype)
    running = np.zeros((len(remainder), cells + 1))
    running[:, 1:] = in_cells.reshape(-1, cells)
    running = running.cumsum(axis=1)
    # The mean square of the cycle that starts at each cell.
    power = (running[:, _CELLS:] - running[:, :-_CELLS]) / _CELLS
    least = floors**2
    highest = np.maximum.reduce(power, axis=1)
    if not any((highest > least).tolist()) or all(
        (highest < _CONTRAST * power.min(axis=1)).tolist()
    ):
        return None

    quiet, contrast = _quiet_on_either_side(power, running)
    scores = power / np.maximum(quiet * contrast, least[:, None])
    side, channel, at = (int(index) for index in np.unravel_index(scores.argmax(), scores.shape))
    if scores[side, channel, at] <= 1:
        return None
    hit = scores[side, :, at] > max(1, 0.1 * scores[side, channel, at])
    squares = difference[hit].astype(float) ** 2
    start = at * cell
    if side:  # the quiet comes after, so the same search runs backwards in time
        squares, start = squares[:, ::-1], squares.shape[1] - start - _CELLS * cell
    begin, end = _pulse_edges(squares, start, power[hit, at], quiet[side, hit, at], lead)
    if side:
        begin, end = squares.shape[1] - end, squares.shape[1] - begin
    first, last = begin + lead, end + lead - round(period)
    if last < first:
        first = last = (first + last) // 2
    if at < _RISE_CELLS:
        return Disturbance(first, last, SETTLING, channel, 0.0)
    return _describe(remainder, period, first, last, floors, power[:, at], channel)


def _quiet_on_either_side(power: Floats, running: Floats) -> tuple[Floats, Floats]:
    """Return the highest power before and after each cycle, and the contrast that each needs."""
    count, reach = power.shape[1], _QUIET_CYCLES * _CELLS
    padded = np.zeros((len(power), count + 2 * reach))
    padded[:, reach:-reach] = power
    highest = sliding_window_view(padded, count + reach + _CELLS, axis=1).max(axis=1)
    quiet = np.array([highest[:, :count], highest[:, -count:]])
    contrast = np.full(count, _CONTRAST)
    contrast[:reach] = _CONTRAST_IF_SHORT
    # The end of a decay has quiet after it too, but no rise at its start.
    earlier = np.maximum(np.arange(_RISE_CELLS, count) - _CELLS, 0)
    before = (running[:, _RISE_CELLS:count] - running[:, earlier]) / (
        np.arange(_RISE_CELLS, count) - earlier
    )
    quiet[1, :, _RISE_CELLS:][power[:, _RISE_CELLS:] < 2 * before] = np.inf
    quiet[0, :, :_CELLS] = quiet[1, :, -_CELLS:] = np.inf
    return quiet, np.array([contrast, contrast[::-1]])[:, None]


def _pulse_edges(
    squares: Floats, start: int, pulse: Floats, quiet: Floats, cycle: int
) -> tuple[int, int]:
    """Return where the pulse near `start` begins and ends, by a CUSUM of `squares` each way."""

    def excess(background: Floats, begin: int, end: int) -> Floats:
        thresholds = 3 * background + 0.01 * pulse
        return np.cumsum(
            np.append(0, (squares[:, begin:end] / thresholds[:, None]).mean(axis=0) - 1)
        )

    lowest = max(0, start - cycle)
    begin = lowest + int(excess(quiet, lowest, start + cycle).argmin())
    for cycles in (1, 2, 3):
        end, stop = (begin + round((cycles + part) * cycle) for part in (0.1, 0.9))
        if stop > squares.shape[1]:
            break
        after = squares[:, end:stop].mean(axis=1)
        if (after * _CONTRAST < pulse).all():
            return begin, begin + int(excess(after, begin, end).argmax())
    return begin, begin + cycle - 1


def _describe(
    remainder: Floats,
    period: float,
    first: int,
    last: int,
    floors: Floats,
    pulse: Floats,
    channel: int,
) -> Disturbance:
    """Tell a step from a transient, by the cycle after it less the cycle before it."""
    cycle = int(period)
    lag = period * (np.ceil((last - first) / period) + 1)
    start = first - cycle - 1
    around = remainder[:, max(0, start) : start + int(lag) + cycle + 1]
    if start < 0 or around.shape[1] <= int(lag) + cycle:
        return Disturbance(first, last, "step", channel, float(np.sqrt(pulse[channel])))
    lasting = (cycle_difference(around, lag).astype(float) ** 2).mean(axis=1)
    if lasting[channel] > max(pulse[channel] / _CONTRAST, floors[channel] ** 2 / 2):
        channel = int((lasting / floors**2).argmax())
        return Disturbance(first, last, "step", channel, float(np.sqrt(lasting[channel])))
    burst = cycle_difference(remainder[channel : channel + 1, start : first + cycle], period)
    return Disturbance(first, last, "transient", channel, float(abs(burst).max()))
