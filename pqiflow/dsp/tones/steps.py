"""Find steps and short transients in samples from which the interharmonics are taken out.

Subtracting the cycle before cancels every harmonic and leaves slow change small. A step then stands
out as a pulse one cycle long, with quiet on one side at least.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pqiflow.dsp.tones.model import Flags, Segment, channel_rms
from pqiflow.frames import Floats

SETTLING = "settling"  # what is left of a change that came before the samples; it is no event
BLIND_CYCLES = 3.1  # in fewer, no step can be found

_CELLS = 4  # a cycle's cells, over which squares are averaged
_RISE_CELLS = 2  # the fewest before a pulse that can show its rise
_QUIET_CYCLES = 3
_CONTRAST = 6.0  # a pulse's power over that of the quiet beside it
# Modulation is nearly still at its turning points, so a shorter quiet proves less.
_CONTRAST_IF_SHORT = 40.0
_PLAIN_TO_SEE = 5.0  # times the contrast that is needed; no beat of unknown tones gets there
_LARGE_STEP, _LARGE_TRANSIENT = 0.3, 1.0  # an RMS and a peak, over the channel's scale


@dataclass(frozen=True)
class Disturbance:
    """A change that lasts from sample `first` to sample `last`; they are equal if it is sharp."""

    first: int
    last: int
    kind: str  # `step` if the waveform is another afterwards, `transient` if not, or SETTLING
    channel: int
    size: float  # a step's RMS change of the waveform, or a transient's peak
    large: bool = False  # it holds too much energy to be left out between two rows
    plain_to_see: bool = False
    has_ended: bool = False  # its pulse is followed by quiet, as no drifting tone's would be


class CycleDifference:
    """The change from cycle to cycle in `data`, which is shaped as the `segment` that it is from.

    `period` is the cycle in samples, and `floors` each channel's least RMS change that counts.
    """

    def __init__(self, data: Floats, period: float, floors: Floats, segment: Segment) -> None:
        self._data, self._period, self._floors, self._scales = data, period, floors, segment.scales
        self._cell, self._lead = max(1, round(period / _CELLS)), int(period) + 1
        self._power = np.zeros((0, 0))
        self.is_quiet = data.shape[1] - self._lead < 2 * _CELLS * self._cell
        if not self.is_quiet:
            self._difference = cycle_difference(data, period)
            self._find_power()
        if not self.is_quiet and (edges := _recurring_edges(segment, period)) is not None:
            self._difference[edges] = 0
            self._find_power()

    def clearest_disturbance(self) -> Disturbance | None:
        """Return the disturbance that stands out most, if there is one."""
        if self.is_quiet:
            return None
        power, cell, lead = self._power, self._cell, self._lead
        if (power.max(axis=1) < _CONTRAST * power.min(axis=1)).all():
            return None
        quiet, contrast = _quiet_on_either_side(power, self._running)
        scores = power / np.maximum(quiet * contrast, self._floors[:, None] ** 2)
        side, channel, at = (
            int(index) for index in np.unravel_index(scores.argmax(), scores.shape)
        )
        if scores[side, channel, at] <= 1:
            return None
        hit = scores[side, :, at] > 1
        difference, start = self._difference[hit].astype(float), at * cell
        length = difference.shape[1]
        if side:  # the quiet comes after, so the same search runs backwards in time
            difference, start = difference[:, ::-1], length - start - _CELLS * cell
        begin, end, ended = _pulse_edges(
            difference, start, power[hit, at], quiet[side, hit, at], lead
        )
        if side:
            begin, end = length - end, length - begin
        first, last = begin + lead, end + lead - round(self._period)
        if last < first:  # the edge beside the quiet is the surer one
            first = last = last if side else first
        if at < _RISE_CELLS:
            return Disturbance(first, last, SETTLING, channel, 0.0, large=True)
        plain = (
            power[channel, at] > _PLAIN_TO_SEE * contrast[side, 0, at] * quiet[side, channel, at]
        )
        kind, channel, size = self._describe(first, last, power[:, at], channel)
        if kind == "step":
            large = (power[:, at] > (_LARGE_STEP * self._scales) ** 2).any()
        else:
            large = size > _LARGE_TRANSIENT * self._scales[channel]
        return Disturbance(first, last, kind, channel, size, bool(large), bool(plain), ended)

    def is_loud_at(self, found: Disturbance) -> bool:
        """Tell whether the cycle after a disturbance changes enough to count."""
        pulse = self._difference[found.channel, max(0, found.first - self._lead) :][: self._lead]
        return bool(pulse @ pulse > self._lead * self._floors[found.channel] ** 2)

    def is_rising_at_end(self) -> bool:
        """Tell whether a pulse may have begun too late to be recognised."""
        if not len(self._power):
            return False
        last = channel_rms(self._difference[:, -self._cell :])
        usual = np.sqrt(self._running[:, -1] / (self._running.shape[1] - 1))
        return bool((last > np.maximum(1.7 * usual, self._floors / 2)).any())

    def _find_power(self) -> None:
        """Work out the mean square of the cycle that starts at each cell."""
        channels, cells = len(self._data), self._difference.shape[1] // self._cell
        in_cells = self._difference[:, : cells * self._cell].reshape(channels, cells, -1)
        running = np.zeros((channels, cells + 1))
        running[:, 1:] = np.einsum("ckn,ckn->ck", in_cells, in_cells)
        self._running = running.cumsum(axis=1) / self._cell
        self._power = (self._running[:, _CELLS:] - self._running[:, :-_CELLS]) / _CELLS
        self.is_quiet = bool((self._power.max(axis=1) <= self._floors**2).all())

    def _describe(
        self, first: int, last: int, pulse: Floats, channel: int
    ) -> tuple[str, int, float]:
        """Tell a step from a transient, by the cycle after it less the cycle before it."""
        period, cycle, floors = self._period, int(self._period), self._floors
        lag = period * (np.ceil((last - first) / period) + 1)
        start = first - cycle - 1
        around = self._data[:, max(0, start) : start + int(lag) + cycle + 1]
        if start < 0 or around.shape[1] <= int(lag) + cycle:
            return "step", channel, float(np.sqrt(pulse[channel]))
        lasting = (cycle_difference(around, lag).astype(float) ** 2).mean(axis=1)
        if lasting[channel] > max(pulse[channel] / _CONTRAST, floors[channel] ** 2 / 2):
            channel = int((lasting / floors**2).argmax())
            return "step", channel, float(np.sqrt(lasting[channel]))
        burst = cycle_difference(self._data[channel : channel + 1, start : first + cycle], period)
        return "transient", channel, float(abs(burst).max())


def cycle_difference(data: Floats, lag: float) -> Floats:
    """Return each sample less the one `lag` before it. Column 0 is sample `int(lag) + 1`."""
    whole, fraction = int(lag), np.float32(lag % 1)
    earlier = data[:, 1:-whole]
    difference = data[:, : -whole - 1] - earlier
    difference *= fraction
    difference += earlier
    return np.subtract(data[:, whole + 1 :], difference, out=difference)


def _recurring_edges(segment: Segment, period: float) -> Flags | None:
    """Tell the columns of a cycle difference that lie at a jump which the cycle before has too.

    Without an anti-alias filter, a switching edge falls now on one sample and now on the next.
    """
    jumps = abs(np.diff(segment.data))
    if (jumps.max(axis=1) < 0.1 * segment.scales).all():
        return None
    beside = np.maximum(jumps[:, :-2], jumps[:, 2:])
    edges = jumps[:, 1:-1] > np.maximum(2 * beside, 0.1 * segment.scales[:, None])
    if np.count_nonzero(edges) < segment.cycles / 2:
        return None
    near = np.zeros(segment.data.shape, dtype=bool)
    for shift in range(4):
        near[:, shift : shift + edges.shape[1]] |= edges
    lead = int(period) + 1
    # Beyond the ends no jump can be seen, so one may lie there.
    near[:, :2] = near[:, -2:] = True
    return np.asarray(near[:, lead:] & (near[:, :-lead] | near[:, 1 : 1 - lead]))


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
    difference: Floats, start: int, pulse: Floats, quiet: Floats, cycle: int
) -> tuple[int, int, bool]:
    """Return where the pulse near `start` begins and ends, by a CUSUM, and whether it does end."""

    def excess(values: Floats, background: Floats) -> Floats:
        thresholds = 3 * background + 1e-4 * pulse
        return np.cumsum(np.append(0, (values**2 / thresholds[:, None]).mean(axis=0) - 1))

    lowest = max(0, start - cycle)
    begin = lowest + int(excess(difference[:, lowest : start + cycle], quiet).argmin())
    before = np.inf * pulse
    for cycles in (1, 2, 3):
        end, stop = (round((cycles + part) * cycle) for part in (0.1, 0.9))
        around = difference[:, begin : begin + stop + cycle]
        if stop > around.shape[1]:
            break
        # What a decaying offset leaves after the pulse is smooth, and is no part of it.
        terms = 3 if around.shape[1] - end > 1.5 * cycle else 1
        powers = np.vander((np.arange(around.shape[1]) - end) / cycle, terms)
        after = powers[end:]
        trend = powers @ np.linalg.solve(after.T @ after, after.T @ around[:, end:].T)
        around = around - trend.T
        background = (around[:, end:stop] ** 2).mean(axis=1)
        if (background * _CONTRAST < pulse).all():
            if (before < 2 * background).all():
                break  # it was over already, and what is left stays
            return (
                begin,
                begin + int(excess(around[:, :end], background + 0.004 * pulse).argmax()),
                True,
            )
        before = background
    return begin, begin + cycle - 1, False
