"""The `windower` node."""

from collections.abc import Iterator
from typing import ClassVar

from scipy.fft import next_fast_len

from pqiflow.dsp.cycle_phasors import cell_length
from pqiflow.dsp.missing import stretches
from pqiflow.errors import PqiflowError
from pqiflow.frames import Samples
from pqiflow.node import Node
from pqiflow.nodes._frames import Window
from pqiflow.nodes._held_samples import HeldSamples
from pqiflow.settings import setting


class Windower(Node, name="windower"):
    """Cut the stream into overlapping windows. Only the middle of each, one hop long, is output.

    Windows lie on a grid from time 0, so block size changes nothing. A gap splits a window.
    """

    gives = (Window,)
    memory_s: ClassVar[float] = 1.0

    cycles: int = setting(20, "length of a window", unit="cycles", minimum=2, maximum=50)
    hop_cycles: int = setting(10, "advance from one window to the next", unit="cycles", minimum=1)

    def prepare(self) -> None:
        if self.hop_cycles > self.cycles:
            raise PqiflowError(f"hop_cycles cannot be more than cycles, which is {self.cycles}.")
        self._held: HeldSamples | None = None
        self._hop = 0

    def process(self, frame: Samples) -> Iterator[Window]:
        if self._held is None:
            self._held = self._begin(frame)
        held = self._held
        held.append(frame)
        while self._first_sample(self._hop) + self._length <= held.record.stop:
            yield from self._next_windows(held)
        # One window more is kept, as the last one reaches back to make up its length.
        held.keep_from(self._first_sample(self._hop) - self._length)

    def finish(self) -> Iterator[Window]:
        held = self._held
        while held and self._hop * self.hop_cycles * self._cycle < held.record.stop:
            yield from self._next_windows(held)

    def _begin(self, frame: Samples) -> HeldSamples:
        fs, f0 = frame.supply.fs, frame.supply.f0
        cell_length(fs, f0)  # refuses a rate too low for mains
        self._cycle = fs / f0
        self._length = round(self.cycles * self._cycle)
        self._size = next_fast_len(self._length, real=True)
        self._hop = int(frame.start / (self.hop_cycles * self._cycle))
        return HeldSamples(frame, len(frame.data))

    def _first_sample(self, hop: int) -> int:
        return round((hop * self.hop_cycles - (self.cycles - self.hop_cycles) / 2) * self._cycle)

    def _next_windows(self, held: HeldSamples) -> Iterator[Window]:
        supply, record = held.supply, held.record
        stop = min(self._first_sample(self._hop) + self._length, record.stop)
        start = max(stop - self._length, record.start)
        data, margin = held.read(start, stop), -self._first_sample(0)
        from_s = max(self._hop * self.hop_cycles / supply.f0, record.start / supply.fs)
        self._hop += 1
        until_s = min(self._hop * self.hop_cycles / supply.f0, record.stop / supply.fs)
        for stretch in stretches(data, least=int(self._cycle)):
            # With no overlap, rounding can leave a window's ends a little inside its hop.
            first, last = stretch.serves.start, stretch.serves.stop
            span_s = (
                max(from_s, (start + first) / supply.fs) if first else from_s,
                min(until_s, (start + last) / supply.fs) if last < data.shape[1] else until_s,
            )
            if span_s[0] < span_s[1]:
                yield Window(
                    supply,
                    start + stretch.samples.start,
                    stretch.read(data),
                    span_s,
                    _size=self._size,
                    _margin=margin,
                    _missing=stretch.missing,
                )
