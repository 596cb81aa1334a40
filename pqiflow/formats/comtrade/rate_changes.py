"""Find from the signal which rate the interval between two rates has, if no stamps tell it."""

from collections.abc import Sequence

import numpy as np

from pqiflow.formats.contents import Contents
from pqiflow.frames import Floats

_MOST_CHANGES = 20  # with more, the rate tracks the mains, and its steps are tiny
_MOST_CHANNELS = 12
_SAMPLES_A_CYCLE = (6, 5000)
_CLEARLY_BETTER = 0.25  # of the power that a sine leaves unexplained


def settle_sizes(contents: Contents, sizes: Sequence[int], rates_hz: Sequence[float]) -> list[int]:
    """Return how many of the intervals after the samples have each rate.

    Some recorders wait at the old rate after the last sample of a part, and others at the new one.
    """
    settled, f0 = list(sizes), contents.f0
    if not f0 or len(sizes) > _MOST_CHANGES:
        return settled
    channels, boundary = range(min(len(contents.channels), _MOST_CHANNELS)), 0
    for at in range(len(sizes) - 1):
        boundary += sizes[at]
        old_hz, new_hz = rates_hz[at : at + 2]
        cycles = np.array([old_hz, new_hz]) / f0
        is_usable = (cycles >= _SAMPLES_A_CYCLE[0]) & (cycles <= _SAMPLES_A_CYCLE[1])
        if not (is_usable & (cycles < sizes[at : at + 2])).all():
            continue
        before, after = cycles.astype(int).tolist()
        values = contents.read(channels, boundary - before, boundary + after)
        old_misfit, new_misfit = (
            _misfit(
                values,
                f0
                * np.append(np.arange(1 - before, 1) / old_hz, 1 / hz + np.arange(after) / new_hz),
            )
            for hz in (old_hz, new_hz)
        )
        if new_misfit < _CLEARLY_BETTER * old_misfit:
            settled[at] -= 1
            settled[at + 1] += 1
    return settled


def _misfit(values: Floats, cycles: Floats) -> float:
    """Return the share of the purest channel's power that a sine does not explain."""
    angles = 2 * np.pi * cycles
    basis, _ = np.linalg.qr(np.column_stack([np.ones_like(angles), np.cos(angles), np.sin(angles)]))
    with np.errstate(all="ignore"):
        shares = (values - values @ basis @ basis.T).var(axis=1) / values.var(axis=1)
    is_alive = np.isfinite(shares) & (values != values[:, :1]).any(axis=1)
    return float(shares.min(initial=1, where=is_alive))
