"""The `replay` source."""

import time
from collections.abc import Iterator

import numpy as np

from pqiflow.frames import Samples
from pqiflow.settings import setting
from pqiflow.sources._live.block_length import block_length_s
from pqiflow.sources.file import File

_BLOCK_S = 0.1
_LONGEST_WAIT_S = 0.05


class Replay(File, name="replay"):
    """Play a recording's file at the pace at which it was recorded."""

    speed: float = setting(1.0, "seconds of signal in each second", minimum=1e-3)
    repeat: bool = setting(False, "start again at the end, after a gap of one cycle")

    def blocks(self) -> Iterator[Samples | None]:
        began_s = time.monotonic()
        for block in self._passes():
            played_s = (block.stop - self.first_sample) / block.supply.fs
            while (wait_s := began_s + played_s / self.speed - time.monotonic()) > 0:
                time.sleep(min(wait_s, _LONGEST_WAIT_S))
                yield None
            self.health.lag_s = -wait_s * self.speed
            yield block

    def _passes(self) -> Iterator[Samples]:
        recording, at = self.open(), self.first_sample
        # The end does not join up with the start, and a splice would pass for an event.
        supply = recording.supply
        gap = np.full((len(supply.channels), round(supply.fs / supply.f0)), np.nan)
        block_s = self.block_s or block_length_s(self, supply.f0, _BLOCK_S)
        while True:
            for block in recording.blocks(block_s, self.first_sample, self.stop_sample):
                yield Samples(supply, at, block.data)
                at += block.data.shape[1]
            if not self.repeat:
                return
            yield Samples(supply, at, gap)
            at += gap.shape[1]
