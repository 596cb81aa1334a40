"""What the nodes that filter samples share: they hold a margin, so that blocks leave no seam."""

from collections.abc import Iterator

import numpy as np

from pqiflow.dsp import fir
from pqiflow.frames import Floats, Samples, Supply
from pqiflow.node import Node
from pqiflow.settings import channel_rows, setting

# No supply reaches this many V or A. Such a value would drown its block in rounding error.
_WILD = 1e8


class MarginNode(Node):
    """A node whose output at an instant depends on the samples within a margin on either side."""

    def prepare(self) -> None:
        self._held: Samples | None = None

    def _design(self, supply: Supply) -> int:
        """Get ready for this supply, and return the margin in samples."""
        raise NotImplementedError

    def _transform(self, padded: Samples) -> Samples:
        """Return the output for all but the margins. Samples outside the stream are missing."""
        raise NotImplementedError

    def process(self, frame: Samples) -> Iterator[Samples]:
        if self._held is None:
            self._margin = self._design(frame.supply)
            self._held = Samples(frame.supply, frame.start - self._margin, self._missing(frame))
        self._stop = frame.stop
        return self._advance(self._held, np.where(abs(frame.data) < _WILD, frame.data, np.nan))

    def finish(self) -> Iterator[Samples]:
        if self._held is not None:
            yield from self._advance(self._held, self._missing(self._held))

    def _missing(self, like: Samples) -> Floats:
        return np.full((len(like.data), self._margin), np.nan)

    def _advance(self, held: Samples, more: Floats) -> Iterator[Samples]:
        padded = Samples(held.supply, held.start, np.hstack([held.data, more]))
        ready = max(padded.data.shape[1] - 2 * self._margin, 0)
        self._held = Samples(held.supply, held.start + ready, padded.data[:, ready:])
        if ready and (made := self._transform(padded)).data.size:
            yield made


class FirNode(MarginNode):
    """A node that runs one FIR filter over some channels, and passes the others on."""

    channels: list[str] | None = setting(None, "u, i or names such as ia; by default all")

    def _taps_for(self, supply: Supply) -> Floats:
        raise NotImplementedError

    def _design(self, supply: Supply) -> int:
        self._rows = channel_rows(self.channels, supply.channels)
        self._taps, self._period = self._taps_for(supply), supply.fs / supply.f0
        return fir.margin_for(self._taps, self._period)

    def _transform(self, padded: Samples) -> Samples:
        data = padded.data[:, self._margin : -self._margin].copy()
        for row in self._rows:
            data[row] = fir.convolve(padded.data[row], self._taps, self._period)
        return Samples(padded.supply, padded.start + self._margin, data)
