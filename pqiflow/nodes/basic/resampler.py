"""The `resampler` node."""

import math
from dataclasses import replace
from typing import ClassVar

import numpy as np

from pqiflow.dsp import fir
from pqiflow.dsp.interpolation import REACH, interpolate
from pqiflow.frames import Samples, Supply
from pqiflow.nodes.basic._filtering import MarginNode
from pqiflow.recording import check_rate
from pqiflow.settings import setting

# As shares of the new rate. The anti-alias filter is flat up to 0.4, and stops from 0.5.
_EDGE, _TRANSITION = 0.45, 0.1
_ROUNDING = 1e-4  # of a sample


class Resampler(MarginNode, name="resampler"):
    """Change the sample rate by any ratio.

    All up to 0.4 of the lower rate is kept, with no delay. What would alias is filtered out.
    """

    memory_s: ClassVar[float] = 1.0

    fs: float = setting(description="the new sample rate", unit="Hz")

    def _design(self, supply: Supply) -> int:
        check_rate(self.fs, supply.f0)
        self._supply, self._step = replace(supply, fs=self.fs), supply.fs / self.fs
        self._reach = REACH + math.ceil(self._step)
        if self._step <= 1:
            return self._reach
        self._period = supply.fs / supply.f0
        self._taps = fir.band_taps(
            [_EDGE * self.fs], _TRANSITION * self.fs, passes_dc=True, fs=supply.fs
        )
        return self._reach + fir.margin_for(self._taps, self._period)

    def _transform(self, padded: Samples) -> Samples:
        start, stop = padded.start + self._margin, padded.stop - self._margin
        # A new sample belongs to the block that holds the old sample just before it.
        first, after = (math.ceil(number / self._step - _ROUNDING) for number in (start, stop))
        origin = start - self._reach
        positions = np.arange(first, after) * self._step - origin
        newest = self._stop - 1 - origin
        positions = positions[positions <= newest + _ROUNDING]
        if not len(positions):
            return Samples(self._supply, first, padded.data[:, :0])
        old = padded.data
        if self._step > 1:
            old = np.array([fir.convolve(row, self._taps, self._period) for row in old])
        # Even the shortest gap must show: a new sample is missing if any that it replaces is.
        lowest = np.floor(positions + _ROUNDING).astype(int)
        highest = np.ceil(positions + max(self._step - 1, 0) - _ROUNDING).astype(int)
        holes_before = np.pad(np.isnan(old).cumsum(axis=1), [(0, 0), (1, 0)])
        missing = holes_before[:, highest.clip(max=newest) + 1] > holes_before[:, lowest]
        return Samples(self._supply, first, np.where(missing, np.nan, interpolate(old, positions)))
