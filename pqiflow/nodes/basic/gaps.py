"""The `gaps` node."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from pqiflow.dsp.missing import all_usable, usable
from pqiflow.frames import Samples, Supply, Table, event_table
from pqiflow.node import Node


class Gaps(Node, name="gaps"):
    """Report each run of missing samples as a `gap` event, whose value is their number."""

    gives = (Table,)
    memory_s: ClassVar[float] = 0.0

    def prepare(self) -> None:
        self._open: tuple[int, str] | None = None  # first sample and channel of a running gap
        self._supply: Supply | None = None
        self._stop = 0

    def process(self, frame: Samples) -> Iterator[Table]:
        self._supply, self._stop = frame.supply, frame.stop
        if self._open is None and all_usable(frame.data):
            return
        missing = ~usable(frame.data)
        flips = np.diff(missing.any(axis=0), prepend=self._open is not None)
        for at in np.flatnonzero(flips).tolist():
            if self._open is None:
                self._open = frame.start + at, frame.supply.channels[missing[:, at].argmax()]
            else:
                yield from self._close(frame.start + at)

    def finish(self) -> Iterator[Table]:
        return self._close(self._stop)

    def _running_events(self) -> list[tuple[float, str, str]]:
        if self._open is None or self._supply is None:
            return []
        return [(self._open[0] / self._supply.fs, "gap", self._open[1])]

    def _close(self, stop: int) -> Iterator[Table]:
        if self._open is not None and self._supply is not None:
            (start, channel), self._open, fs = self._open, None, self._supply.fs
            yield event_table(self._supply, [(start / fs, stop / fs, "gap", channel, stop - start)])
