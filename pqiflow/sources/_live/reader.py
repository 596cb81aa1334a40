"""The thread that keeps a source connected, and fills its queue."""

import logging
import threading
from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from pqiflow.channels import Channel
from pqiflow.errors import PqiflowError
from pqiflow.frames import Floats
from pqiflow.node import Health
from pqiflow.recording import check_rate
from pqiflow.sources._live.clock_watch import ClockWatch
from pqiflow.sources._live.inbox import Inbox
from pqiflow.sources._live.timeline import Timeline, steady_time_s

TICK_S = 0.1  # the longest that the thread waits without looking up

_RETRY_S = 0.25
_MOST_CAUSES_TOLD = 5
_CHUNKS_TO_TRUST = 2  # some mismatches show only between one message and the next

log = logging.getLogger("pqiflow")


@dataclass(frozen=True)
class Header:
    """What the columns of a stream hold."""

    channels: tuple[Channel, ...]
    fs: float

    @classmethod
    def of(
        cls, names: Iterable[str], fs: float, unit: str = "", f0: float | None = None
    ) -> "Header":
        """Describe a stream that does not describe itself, as the user has."""
        return cls(tuple(Channel.from_heading(name, unit) for name in names), check_rate(fs, f0))


@dataclass(frozen=True)
class Chunk:
    """Samples as they were received, shaped (columns, samples)."""

    header: Header
    data: Floats
    lost: int | None = 0  # samples missing just before these; None if nobody counted them
    end_time: datetime | None = None  # by the sender's clock, if it has one


# One connection. It yields None while it waits, and raises OSError when it is lost.
Connection = Generator[Chunk | None, None, None]


@dataclass(frozen=True)
class Opened:
    """What the first chunk of a stream makes known."""

    header: Header
    start_time: datetime
    timeline: Timeline
    inbox: Inbox


class Reader(threading.Thread):
    """Receive until `close`, or until the stream ends or fails."""

    def __init__(
        self,
        connect: Callable[[], Connection],
        health: Health,
        *,
        sender: str,
        queue_s: float,
        waits: bool,
        reconnects: bool,
        timeout_s: float | None,
        follows_clock: bool,
    ) -> None:
        # A daemon, because nothing can interrupt a read from a silent pipe.
        super().__init__(name=f"pqiflow reader of {sender}", daemon=True)
        self.opened: Opened | None = None
        self.failure: BaseException | None = None
        self._connect, self._health, self._sender = connect, health, sender
        self._queue_s, self._waits = queue_s, waits
        self._reconnects, self._timeout_s = reconnects, timeout_s
        self._closing = threading.Event()
        self._outage: list[str] = []  # the causes told since samples last came
        self._chunks = 0
        self._clock = ClockWatch() if follows_clock else None

    def run(self) -> None:
        try:
            self._stay_connected()
        except BaseException as failure:
            self.failure = failure
        if self._clock:
            self._clock.finish()

    def close(self) -> None:
        """Stop receiving, and give the connection time to close."""
        if not self._closing.is_set():
            self._closing.set()
            self.join(2 * TICK_S if self._timeout_s is None else 5.0)

    def _stay_connected(self) -> None:
        while not self._closing.is_set():
            try:
                self._receive()
                if self._closing.is_set() or not self._reconnects:
                    return
                self._note_outage("the sender closed the connection")
            except OSError as error:
                cause = error.strerror or str(error)
                if not self._reconnects:
                    raise PqiflowError(f"Cannot read from {self._sender}: {cause}.") from error
                self._note_outage(cause)
            except PqiflowError as error:
                # At the start it is a wrong setting. Days later it is no reason to end the run.
                if not self._reconnects or self._chunks < _CHUNKS_TO_TRUST:
                    raise
                self._note_outage(str(error).rstrip("."))
            self._write_off()
            self._closing.wait(_RETRY_S)

    def _receive(self) -> None:
        heard_s = steady_time_s()
        with closing(self._connect()) as connection:
            for chunk in connection:
                if self._closing.is_set():
                    return
                if chunk is not None and chunk.data.size:
                    self._accept(chunk)
                    heard_s = steady_time_s()
                elif self._timeout_s and steady_time_s() - heard_s > self._timeout_s:
                    silence = f"no samples came for {self._timeout_s:g} s"
                    if self.opened:
                        raise TimeoutError(silence)
                    self._note_outage(silence)
                self._write_off()

    def _accept(self, chunk: Chunk) -> None:
        now_s = steady_time_s()
        opened = self.opened = self.opened or self._open(chunk)
        if chunk.header != opened.header:
            raise PqiflowError("The sender's channels or rate have changed since the start.")
        start = opened.timeline.place(chunk.data.shape[1], chunk.lost, now_s)
        if self._outage:
            log.info("Receiving from %s.", self._sender)
            self._health.reconnections += self._health.state == "reconnecting"
            self._health.state, self._outage = "running", []
        while self._waits and not opened.inbox.wait_for_room(TICK_S):
            if self._closing.is_set():
                return
        opened.inbox.put(start, chunk.data)
        self._chunks += 1
        if self._clock:
            elapsed_s = (datetime.now(UTC) - opened.start_time).total_seconds()
            self._clock.add(elapsed_s - (start + chunk.data.shape[1]) / opened.header.fs, now_s)

    def _open(self, chunk: Chunk) -> Opened:
        (columns, count), fs = chunk.data.shape, chunk.header.fs
        start_time = (chunk.end_time or datetime.now(UTC)) - timedelta(seconds=count / fs)
        inbox = Inbox(self._health, columns=columns, fs=fs, capacity_s=self._queue_s)
        return Opened(chunk.header, start_time, Timeline(fs), inbox)

    def _note_outage(self, cause: str) -> None:
        if cause not in self._outage and len(self._outage) < _MOST_CAUSES_TOLD:
            log.warning("Waiting for %s: %s.", self._sender, cause)
            self._outage.append(cause)
        if self.opened and not self._closing.is_set():
            self._health.state = "reconnecting"

    def _write_off(self) -> None:
        """Let time go on during an outage, so that rows, plots and `duration` do."""
        if self._outage and self.opened:
            self.opened.timeline.write_off(steady_time_s())
            self.opened.inbox.lose_until(self.opened.timeline.settled)
