"""The samples that a meter node holds between blocks."""

import numpy as np

from pqiflow.dsp.missing import all_usable, usable
from pqiflow.errors import PqiflowError
from pqiflow.frames import Floats, Samples


class HeldSamples:
    """The first `channels` channels of a stream, addressed by sample number."""

    def __init__(self, first: Samples, channels: int) -> None:
        self.supply = first.supply
        self.record = range(first.start, first.start)  # all samples seen, held or not
        self._channels = channels
        self._blocks: list[tuple[int, Floats]] = []

    def append(self, frame: Samples) -> None:
        """Hold the next block."""
        if frame.start != self.record.stop:
            raise PqiflowError(
                f"a block starts at sample {frame.start}, but the last one ended before sample "
                f"{self.record.stop}. Send missing samples as NaN."
            )
        self._blocks.append((frame.start, frame.data[: self._channels]))
        self.record = range(self.record.start, frame.stop)

    def read(self, start: int, stop: int) -> Floats:
        """Return a copy of these samples. Those outside the record are NaN."""
        samples = np.empty((self._channels, stop - start))
        samples[:, : max(0, self.record.start - start)] = np.nan
        samples[:, max(0, self.record.stop - start) :] = np.nan
        for at, block in reversed(self._blocks):
            first, last = max(start, at), min(stop, at + block.shape[1])
            if first < last:
                samples[:, first - start : last - start] = block[:, first - at : last - at]
            if at <= start:
                break
        return samples

    def read_usable(self, start: int, stop: int) -> Floats:
        """Do as `read` does, and also give NaN for a sample that is impossibly large."""
        samples = self.read(start, stop)
        return samples if all_usable(samples) else np.where(usable(samples), samples, np.nan)

    def keep_from(self, start: int) -> None:
        """Let go of the samples before `start`, and of the last block's array: it may be reused."""
        if self._blocks and self._blocks[0][0] < start:
            self._blocks = [
                (max(at, start), block[:, max(0, start - at) :])
                for at, block in self._blocks
                if at + block.shape[1] > start
            ]
        if self._blocks and self._blocks[-1][1].base is not None:
            at, block = self._blocks[-1]
            self._blocks[-1] = at, block.copy()
