"""The base of the sources that receive samples as they happen."""

import threading
import time
from collections.abc import Iterator
from datetime import datetime
from typing import ClassVar

from pqiflow.errors import PqiflowError
from pqiflow.frames import PHASES_OF_WIRING, Samples
from pqiflow.node import Source
from pqiflow.recording import check_start_time
from pqiflow.settings import setting
from pqiflow.sources._live.assembler import Assembler
from pqiflow.sources._live.block_length import block_length_s
from pqiflow.sources._live.reader import Connection, Header, Opened, Reader

# Settings that several sources have.
FS = setting(description="sample rate of each channel", unit="Hz")
CHANNELS = setting(description="name of each column, such as ua,ub,uc,ia,ib,ic")
RECONNECT = setting(True, "retry a lost connection, instead of ending")
TIMEOUT_S = setting(5.0, "silence that counts as a lost connection", unit="s", minimum=0.2)

_CHOICES = ("u", "i", "neutral", "f0", "wiring", "line_to_line", "u_scale", "i_scale")
_POLL_S = 0.02
_LARGEST_BLOCK_SAMPLES = 1 << 15


class LiveSource(Source):
    """Receive on a thread of its own. A subclass names its `sender` and fills in `connect`."""

    u: list[str | int] | str | int | None = setting(None, "voltage channels, or 'none'")
    i: list[str | int] | str | int | None = setting(None, "current channels, or 'none'")
    neutral: str | int | None = setting(None, "channel of the neutral current")
    f0: float | None = setting(None, "nominal frequency", unit="Hz", minimum=10, maximum=1000)
    wiring: str | None = setting(None, "how the supply is wired", choices=tuple(PHASES_OF_WIRING))
    line_to_line: list[str] | None = setting(None, "the lines that each voltage is between")
    u_scale: float | list[float] = setting(1.0, "factor on the voltages: one, or one each")
    i_scale: float | list[float] = setting(1.0, "factor on the currents: one, or one each")
    start_time: str | datetime | None = setting(None, "clock time of the first sample, or 'now'")
    block_s: float = setting(
        0.1,
        "most signal to gather for a block; a graph may ask for less",
        unit="s",
        minimum=1e-3,
        maximum=1,
    )
    queue_s: float = setting(10.0, "signal that may wait for the graph", unit="s", minimum=0.1)

    real_time: ClassVar[bool] = True  # whether a sample's arrival tells its clock time

    sender: str  # for messages
    waits = False  # whether the sender can be held up while the queue is full
    reconnect = False
    _ending: threading.Event | None = None

    def declare_columns(self, names: list[str], fs: float) -> Header:
        """Return the header of a bare stream, and refuse a wrong one before waiting for samples."""
        header = Header.of(names, fs, f0=self.f0)
        self._assembler(header, self._start_time(None))
        return header

    def connect(self) -> Connection:
        """Yield the chunks of one connection, and None every `TICK_S` while there is none."""
        raise NotImplementedError

    def end_on(self, ending: threading.Event) -> None:
        """Once `ending` is set, stop receiving, and end the stream after what is in the queue."""
        self._ending = ending

    def blocks(self) -> Iterator[Samples | None]:
        reader = Reader(
            self.connect,
            self.health,
            sender=self.sender,
            queue_s=self.queue_s,
            waits=self.waits,
            reconnects=self.reconnect,
            timeout_s=getattr(self, "timeout_s", None),
            follows_clock=self.real_time or self.start_time == "now",
        )
        reader.start()
        try:
            while self._receiving(reader) and not reader.opened:
                time.sleep(_POLL_S)
                yield None
            if reader.opened:
                yield from self._drain(reader, reader.opened)
        finally:
            reader.close()
        if reader.failure:
            raise reader.failure
        if not reader.opened and not (self._ending and self._ending.is_set()):
            raise PqiflowError(f"No samples came from {self.sender}.")

    def _drain(self, reader: Reader, opened: Opened) -> Iterator[Samples | None]:
        assembler = self._assembler(opened.header, self._start_time(opened.start_time))
        inbox, due_s, block_s, supply = opened.inbox, 0.0, self.block_s, None
        while (receiving := self._receiving(reader)) or inbox.ready:
            if supply is None and (supply := assembler.supply):
                block_s = block_length_s(self, supply.f0, self.block_s)
            overdue = not receiving or time.monotonic() > due_s
            enough = 1 if overdue else min(block_s, self.queue_s) * opened.header.fs
            if inbox.wait_for_samples(enough, min(_POLL_S, block_s)):
                due_s = time.monotonic() + block_s
                yield assembler.add(*inbox.take(_LARGEST_BLOCK_SAMPLES))
            else:
                yield None
        if not reader.failure:
            yield assembler.finish()

    def _receiving(self, reader: Reader) -> bool:
        if self._ending and self._ending.is_set():
            reader.close()
            return False
        return reader.is_alive()

    def _assembler(self, header: Header, start_time: datetime | None) -> Assembler:
        choices = {name: getattr(self, name) for name in _CHOICES}
        return Assembler(header, start_time=start_time, **choices)

    def _start_time(self, arrival: datetime | None) -> datetime | None:
        if self.start_time == "now" or (self.start_time is None and self.real_time):
            return arrival
        return check_start_time(self.start_time)
