"""Resample a signal that is known at uneven instants, and may jump between two of them."""

import numpy as np

from pqiflow.frames import Floats

REACH = 16  # samples that count on either side of an interval

_NEAREST_NEIGHBOUR = 1 / 8  # of an interval: a nearer point would magnify the rounding of values
_JUMP_RATIO = 8
_GAUSS_POINT = 0.5 / np.sqrt(3)


def resample_uneven(times: Floats, values: Floats, wanted: Floats) -> Floats:
    """Return `values`, shaped (channels, times), at the `wanted` times, which are 1 apart.

    Cubics join the points, and none reaches across a switching. Each result is the mean over its
    own interval, corrected for the droop of a mean. So pulses keep their area, however short they
    are, and a sine keeps its value. Times more than 1 outside the record give NaN.
    """
    curve = _Cubics(times, values)
    edges = np.append(wanted[0] - 1.5, wanted[0] - 0.5 + np.arange(len(wanted) + 2))
    inner = times[(times > edges[0]) & (times < edges[-1])]
    cuts = np.union1d(edges, inner)
    middles, widths = (cuts[:-1] + cuts[1:]) / 2, np.diff(cuts)
    # Two Gauss points integrate a cubic exactly.
    areas = sum(curve.at(middles + side * _GAUSS_POINT * widths) for side in (-1, 1)) * widths / 2
    means = np.add.reduceat(areas, np.searchsorted(cuts, edges[:-1]), axis=1)
    result = means[:, 1:-1] - np.diff(means, 2) / 24
    near_end = (wanted < times[0] + 1.5) | (wanted > times[-1] - 1.5)
    result[:, near_end] = curve.at(wanted[near_end])
    result[:, (wanted < times[0] - 1) | (wanted > times[-1] + 1)] = np.nan
    return result


class _Cubics:
    """For each interval, the cubic through its two ends and one more point on either side."""

    def __init__(self, times: Floats, values: Floats) -> None:
        starts, ends, rows = times[:-1], times[1:], np.arange(len(times) - 1)
        widths = ends - starts
        left = np.searchsorted(times, starts - _NEAREST_NEIGHBOUR * widths, "right") - 1
        right = np.searchsorted(times, ends + _NEAREST_NEIGHBOUR * widths)
        # Points with the same number lie between the same two switchings.
        spell = np.append(0, np.cumsum(_switchings(times, values)))
        bends, neighbours = [], []
        for found in (left, right):
            at = found.clip(0, len(times) - 1)
            usable = (at == found) & (abs(at - rows) <= REACH) & (spell[at] == spell[rows])
            with np.errstate(all="ignore"):
                slopes = np.diff(values) / widths
                outer_slopes = (values[:, at] - values[:, :-1]) / (times[at] - starts)
                bend = (outer_slopes - slopes) / (times[at] - ends)
            bends.append(np.where(usable & np.isfinite(bend), bend, np.nan))
            neighbours.append(times[at])
        # With a neighbour on one side only it is a parabola, and with none a straight line.
        first, second = (
            np.nan_to_num(np.where(np.isnan(a), b, a)) for a, b in (bends, bends[::-1])
        )
        self._twists = (second - first) / np.maximum(neighbours[1] - neighbours[0], 1e-300)
        self._times, self._values, self._bends, self._left = times, values, first, neighbours[0]
        self._slopes = np.where(widths > 0, slopes, 0)

    def at(self, wanted: Floats) -> Floats:
        """Return the curve's values. Beyond its ends it stays level."""
        times = self._times
        t = wanted.clip(times[0], times[-1])
        k = (np.searchsorted(times, t, "right") - 1).clip(0, len(times) - 2)
        bends = self._bends[:, k] + self._twists[:, k] * (t - self._left[k])
        return self._values[:, k] + (t - times[k]) * (
            self._slopes[:, k] + bends * (t - times[k + 1])
        )


def _switchings(times: Floats, values: Floats) -> np.ndarray:
    """Mark the intervals of no length, and those in which a signal moves too fast to be smooth."""
    from scipy.ndimage import maximum_filter1d

    widths, moves = np.diff(times), np.nan_to_num(abs(np.diff(values)))
    longest, largest = (maximum_filter1d(x, REACH + 1) for x in (widths, moves))
    too_fast = moves * longest > largest * (_JUMP_RATIO * widths + 0.01 * longest)
    return (widths <= 0) | too_fast.any(axis=0)
