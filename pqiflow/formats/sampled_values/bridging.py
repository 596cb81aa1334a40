"""Fill in a few lost samples from their neighbours, so that one lost packet makes no gap."""

from functools import lru_cache

import numpy as np

from pqiflow.frames import Floats

REACH = 8  # samples used on each side

_LONGEST_LOSS_S = 0.001
_FEWEST_NEIGHBOURS = 10
_FEWEST_ON_A_SIDE = 2
# The spectrum that a mains waveform is expected to have: the power up to each frequency in Hz.
_EXPECTED_POWER = {70.0: 1.0, 450.0: 1e-2, 1000.0: 1e-4, 2500.0: 1e-6}
_NOISE_POWER = 1e-8


def longest_loss(rate_hz: float) -> int:
    """Return how many samples in a row can be bridged."""
    return max(1, int(_LONGEST_LOSS_S * rate_hz))


def bridge(values: Floats, is_lost: np.ndarray, rate_hz: float) -> np.ndarray:
    """Fill in the short runs of lost columns, in place, and return which were filled."""
    is_filled = np.zeros_like(is_lost)
    is_known = np.pad(~is_lost, REACH)
    runs = np.flatnonzero(np.diff(np.pad(is_lost, 1))).reshape(-1, 2)
    for first, stop in runs[runs[:, 1] - runs[:, 0] <= longest_loss(rate_hz)].tolist():
        offsets = np.flatnonzero(is_known[first : stop + 2 * REACH]) - REACH
        sides = np.count_nonzero(offsets < 0), np.count_nonzero(offsets > 0)
        if sum(sides) >= _FEWEST_NEIGHBOURS and min(sides) >= _FEWEST_ON_A_SIDE:
            weights = _weights(tuple(offsets.tolist()), stop - first, rate_hz)
            values[:, first:stop] = values[:, first + offsets] @ weights
            is_filled[first:stop] = True
    return is_filled


@lru_cache(maxsize=1024)
def _weights(offsets: tuple[int, ...], count: int, rate_hz: float) -> Floats:
    """Return the Wiener interpolator from the samples at `offsets` to the first `count`."""
    lags_s = np.subtract.outer(offsets, [*offsets, *range(count)]) / rate_hz
    covariances = np.sum([p * np.sinc(2 * hz * lags_s) for hz, p in _EXPECTED_POWER.items()], 0)
    among_known, with_lost = np.hsplit(covariances, [len(offsets)])
    return np.linalg.solve(among_known + _NOISE_POWER * np.eye(len(offsets)), with_lost)
