"""The Bokeh server, on a thread of its own, so that the graph never waits for a browser."""

import asyncio
import errno
import ipaddress
import socket
import threading
import time
from concurrent.futures import Future
from typing import Any
from urllib.parse import urlsplit

from bokeh.document import Document
from bokeh.server.tornado import BokehTornado
from tornado.httpserver import HTTPServer
from tornado.httputil import HTTPServerRequest
from tornado.ioloop import IOLoop
from tornado.netutil import bind_sockets
from tornado.web import RequestHandler

from pqiflow.errors import PqiflowError
from pqiflow.screens.live_page import LOADING_S, LivePage
from pqiflow.screens.screen import Screen

USUAL_PORT = 5006


class Server:
    """Serves a screen until it is closed."""

    def __init__(self, screen: Screen, *, host: str, port: int | None) -> None:
        self._screen, self._host = screen, host
        self._pages: set[LivePage] = set()
        self._was_visited = False
        self._sockets = _listen(host, port)
        self._began_at = time.monotonic()
        shown = "127.0.0.1" if host in ("", "0.0.0.0") else "::1" if host == "::" else host
        port = self._sockets[0].getsockname()[1]
        self.url = f"http://[{shown}]:{port}/" if ":" in shown else f"http://{shown}:{port}/"
        self._stop: Future[None] = Future()
        started: Future[None] = Future()
        self._thread = threading.Thread(
            target=self._run, args=(started,), name="pqiflow server", daemon=True
        )
        self._thread.start()
        started.result()

    def close(self, *, expect_visit: bool) -> None:
        """Let the open pages draw the end of the stream, and stop.

        With `expect_visit`, a browser has been started and gets the time to ask for its page.
        """
        give_up_at = time.monotonic() + LOADING_S
        try:
            while time.monotonic() < give_up_at and self._is_awaited(expect_visit):
                time.sleep(0.02)
        finally:
            self._stop.set_result(None)
            self._thread.join(LOADING_S)

    def _is_awaited(self, expect_visit: bool) -> bool:
        if expect_visit and not self._was_visited:
            return time.monotonic() < self._began_at + LOADING_S
        return any(page.will_ask_again() for page in list(self._pages))

    def _open_page(self, document: Document) -> None:
        page = LivePage(document, self._screen)
        self._pages.add(page)
        self._was_visited = True
        document.on_session_destroyed(lambda context: self._pages.discard(page))

    def _run(self, started: "Future[None]") -> None:
        # Tornado needs a selector, which is not the default on Windows.
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
            try:
                runner.run(self._serve(started))
            except BaseException as error:
                if started.done():
                    raise
                started.set_exception(error)

    async def _serve(self, started: "Future[None]") -> None:
        application = _Application(self._open_page, self._host)
        application.initialize(IOLoop.current())
        http = HTTPServer(application)
        http.add_sockets(self._sockets)
        application.start()
        started.set_result(None)
        await asyncio.wrap_future(self._stop)
        http.stop()
        application.hang_up()
        application.stop()
        await http.close_all_connections()


class _Application(BokehTornado):
    """Bokeh's application, for requests that name this machine and come from its own pages."""

    def __init__(self, open_page: Any, host: str) -> None:
        super().__init__(
            open_page,
            extra_websocket_origins=["*"],  # `find_handler` is stricter than this list can be
            include_headers=["Host"],
            exclude_cookies=["*"],
            websocket_max_message_size_bytes=2**20,
            log_function=lambda handler: None,
        )
        own = socket.gethostname().lower()
        self._names = {"localhost", host.lower(), own, f"{own}.local"}

    def find_handler(self, request: HTTPServerRequest, **options: Any) -> Any:
        """Refuse a foreign name, which a web site can point at this address, and foreign pages."""
        origin = request.headers.get("Origin")
        is_own_page = origin is None or origin.lower().partition("://")[2] == request.host.lower()
        if is_own_page and self._is_own_name(urlsplit(f"//{request.host}").hostname or ""):
            return super().find_handler(request, **options)
        return self.get_handler_delegate(request, _Refusal)

    def hang_up(self) -> None:
        """Close the pages' connections."""
        for connection in list(self._clients):
            connection._socket.close()

    def _is_own_name(self, name: str) -> bool:
        try:
            ipaddress.ip_address(name)
        except ValueError:
            return name in self._names
        return True


class _Refusal(RequestHandler):
    def prepare(self) -> None:
        self.set_status(403)
        self.finish("Open this page by the machine's address, or by the name given as `host`.")


def _listen(host: str, port: int | None) -> list[socket.socket]:
    try:
        return bind_sockets(USUAL_PORT if port is None else port, host)
    except OSError as error:
        if error.errno not in (errno.EADDRINUSE, errno.EACCES):
            raise PqiflowError(
                f"cannot serve on {host!r}: {error.strerror}. Give an address of this machine."
            ) from error
        if port is None:
            return _listen(host, 0)
        raise PqiflowError(
            f"port {port} is in use or not allowed. Choose another, or 0 for any free port."
        ) from error
