"""Wait at a TCP port for the connection that sends samples."""

import logging
import select
import socket
import time
from contextlib import suppress
from dataclasses import dataclass

from pqiflow.errors import PqiflowError
from pqiflow.sources._live.interleaved import READ_BYTES
from pqiflow.sources._live.reader import TICK_S

_MOST_CALLERS = 16
_NOTE_EVERY_S = 60.0

log = logging.getLogger("pqiflow")


@dataclass
class _Caller:
    host: str
    deadline_s: float
    received: bytes = b""


class Listener:
    """Take the first caller that sends a whole instant, so that an idle one keeps nobody out."""

    def __init__(self, host: str, port: int, *, instant_bytes: int, timeout_s: float) -> None:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            self._server = socket.create_server((host, port), family=family)
        except OSError as error:
            raise PqiflowError(
                f"Cannot listen on {host}:{port}: {error.strerror}. "
                "Give a free port and an address of this computer."
            ) from None
        self._server.settimeout(TICK_S)
        self._instant_bytes, self._timeout_s = instant_bytes, timeout_s
        self._callers: dict[socket.socket, _Caller] = {}
        self._quiet_until_s = 0.0

    def poll(self) -> tuple[socket.socket, bytes] | None:
        """Wait a moment, and return a sender's connection with its first bytes if there is one."""
        for link in select.select([*self._callers, self._server], [], [], TICK_S)[0]:
            if link is self._server:
                self._accept()
            elif len(received := self._read(link)) >= self._instant_bytes:
                del self._callers[link]
                return link, received
        for link, caller in list(self._callers.items()):
            if time.monotonic() > caller.deadline_s or len(self._callers) > _MOST_CALLERS:
                self._note_idle(caller)
                self._drop(link)
        return None

    def close(self) -> None:
        """Stop listening."""
        for link in (self._server, *self._callers):
            link.close()

    def _accept(self) -> None:
        with suppress(OSError):  # the caller has already gone
            link, (host, *_) = self._server.accept()
            self._callers[link] = _Caller(host, time.monotonic() + self._timeout_s)

    def _read(self, link: socket.socket) -> bytes:
        """Return all that a caller has sent, or nothing if it has hung up."""
        with suppress(OSError):
            if raw := link.recv(READ_BYTES):
                self._callers[link].received += raw
                return self._callers[link].received
        self._drop(link)
        return b""

    def _drop(self, link: socket.socket) -> None:
        del self._callers[link]
        link.close()

    def _note_idle(self, caller: _Caller) -> None:
        if time.monotonic() >= self._quiet_until_s:
            self._quiet_until_s = time.monotonic() + _NOTE_EVERY_S
            log.warning("Dropped a connection from %s, because it sent no samples.", caller.host)
