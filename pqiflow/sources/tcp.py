"""The `tcp` source."""

import socket
from collections.abc import Iterator
from contextlib import closing, suppress

from pqiflow.frames import Samples
from pqiflow.settings import setting
from pqiflow.sources._live.interleaved import DTYPE, READ_BYTES, ByteStream, number_type
from pqiflow.sources._live.listener import Listener
from pqiflow.sources._live.reader import TICK_S, Chunk, Connection
from pqiflow.sources._live.source import CHANNELS, FS, RECONNECT, TIMEOUT_S, LiveSource

_CONNECT_TIMEOUT_S = 2.0


class Tcp(LiveSource, name="tcp"):
    """Read raw interleaved samples from a TCP connection, which starts at the first channel."""

    host: str = setting("127.0.0.1", "the sender's address or, with listen, the one to listen on")
    port: int = setting(description="TCP port", minimum=1, maximum=65535)
    listen: bool = setting(False, "wait for the sender to connect, instead of calling it")
    fs: float = FS
    channels: list[str] = CHANNELS
    dtype: str = DTYPE
    reconnect: bool = RECONNECT
    timeout_s: float = TIMEOUT_S

    waits = True

    def prepare(self) -> None:
        self._header = self.declare_columns(self.channels, self.fs)
        self._dtype = number_type(self.dtype)
        self.sender = f"{'a sender on ' * self.listen}{self.host}:{self.port}"

    def blocks(self) -> Iterator[Samples | None]:
        if not self.listen:
            yield from super().blocks()
            return
        instant_bytes = self._dtype.itemsize * len(self.channels)
        self._listener = Listener(
            self.host, self.port, instant_bytes=instant_bytes, timeout_s=self.timeout_s
        )
        with closing(self._listener):
            yield from super().blocks()

    def connect(self) -> Connection:
        while (linked := self._link()) is None:
            yield None
        link, raw = linked
        stream = ByteStream(self._dtype, len(self.channels))
        lost: int | None = None
        with link:
            link.settimeout(TICK_S)
            while raw != b"":
                if raw and (data := stream.decode(raw)).size:
                    yield Chunk(self._header, data, lost)
                    lost = 0
                else:
                    yield None
                raw = _receive(link)

    def _link(self) -> tuple[socket.socket, bytes | None] | None:
        """Return a connection and what has been read from it, if there is one by now."""
        if self.listen:
            return self._listener.poll()
        return socket.create_connection((self.host, self.port), _CONNECT_TIMEOUT_S), None


def _receive(link: socket.socket) -> bytes | None:
    """Return the next bytes, none at the end, or None if it is too early to tell."""
    with suppress(TimeoutError):
        return link.recv(READ_BYTES)
    return None
