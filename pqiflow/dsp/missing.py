"""Missing samples, and the stretches between them that can be analysed."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pqiflow.frames import Floats

_IMPOSSIBLE = 1e12  # no voltage or current is so large; such a sample is damaged


class Stretch(NamedTuple):
    """Samples in which the same channels are whole. A gap in all channels has no samples."""

    samples: slice
    serves: range  # the part in which exactly those channels are whole
    missing: NDArray[np.bool_]

    def read(self, data: Floats) -> Floats:
        """Return the samples, with zeros for the missing channels."""
        part = data[:, self.samples]
        return np.where(self.missing[:, None], 0.0, part) if self.missing.any() else part


def usable(data: Floats) -> NDArray[np.bool_]:
    """Tell which samples are neither missing nor impossibly large."""
    return np.asarray(abs(data) < _IMPOSSIBLE)


def all_usable(data: Floats) -> bool:
    """Tell quickly whether every sample is usable."""
    return bool(data.min(initial=0) > -_IMPOSSIBLE and data.max(initial=0) < _IMPOSSIBLE)


def stretches(data: Floats, least: int) -> list[Stretch]:
    """Divide `data` (channels, samples) wherever a channel stops or starts.

    A run of fewer than `least` samples between two gaps counts as missing. While one channel is
    missing, the others are read as far as they reach.
    """
    length = data.shape[1]
    if length >= least and all_usable(data):
        return [Stretch(slice(0, length), range(length), np.zeros(len(data), dtype=bool))]
    whole = np.zeros(data.shape, dtype=bool)
    for channel, samples in enumerate(usable(data)):
        runs = np.flatnonzero(np.diff(samples, prepend=False, append=False)).reshape(-1, 2)
        for first, stop in runs[runs[:, 1] - runs[:, 0] >= least].tolist():
            whole[channel, first:stop] = True
    changes = 1 + np.flatnonzero((whole[:, 1:] != whole[:, :-1]).any(axis=0))
    found = []
    for first, stop in pairwise([0, *changes.tolist(), length]):
        present = whole[:, first]
        broken = np.flatnonzero(~whole[present].all(axis=0))
        samples = slice(
            int(broken[broken < first].max(initial=-1)) + 1,
            int(broken[broken >= stop].min(initial=length)),
        )
        if not present.any() or samples.stop - samples.start < least:
            samples = slice(first, first)
        found.append(Stretch(samples, range(first, stop), ~present))
    return found
