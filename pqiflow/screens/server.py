"""The Bokeh server, on a thread of its own, so that the graph never waits for a browser."""

import asyncio
import errno
import ipaddress
import socket
import threading
import time
from concurrent.futures import Future
from typing import Any

from bokeh.document import Document
from bokeh.server.tornado import BokehTornado
from tornado.httpserver import HTTPServer
from tornado.httputil import HTTPServerRequest
from tornado.ioloop import IOLoop
from tornado.netutil import bind_sockets
from tornado.web import RequestHandler
from tornado.websocket import WebSocketHandler

from pqiflow.errors import PqiflowError
from pqiflow.screens.access import Access
from pqiflow.screens.fragments import templates
from pqiflow.screens.live_page import PATIENCE_S, LivePage
from pqiflow.screens.screen import Screen

USUAL_PORT = 5006
_CLOSING_S = 6.0  # Tornado drops a browser that has not answered after 5 s


class Server:
    """Serves a screen until it is closed."""

    def __init__(self, screen: Screen, *, access: Access, port: int | None) -> None:
        self._screen, self._access = screen, access
        self._pages: set[LivePage] = set()
        self._was_visited = False
        self._sockets = _listen(access.host, port)
        self._began_at = time.monotonic()
        address, port, *_ = self._sockets[0].getsockname()
        self.url = access.own_url(port)
        is_local = ipaddress.ip_address(address).is_loopback
        self.outside_urls = [] if is_local else access.outside_urls(port)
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
        give_up_at = time.monotonic() + PATIENCE_S
        try:
            while time.monotonic() < give_up_at and self._is_awaited(expect_visit):
                time.sleep(0.02)
        finally:
            self._stop.set_result(None)
            self._thread.join(PATIENCE_S)

    def _is_awaited(self, expect_visit: bool) -> bool:
        if expect_visit and not self._was_visited:
            return time.monotonic() < self._began_at + PATIENCE_S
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
        application = _Application(self._open_page, self._access)
        application.initialize(IOLoop.current())
        http = HTTPServer(application)
        http.add_sockets(self._sockets)
        application.start()
        started.set_result(None)
        await asyncio.wrap_future(self._stop)
        http.stop()
        await application.shut_down()
        await http.close_all_connections()


class _Application(BokehTornado):
    """Bokeh's application, for the requests that `Access` lets in."""

    def __init__(self, open_page: Any, access: Access) -> None:
        super().__init__(
            open_page,
            extra_websocket_origins=["*"],  # `find_handler` is stricter than this list can be
            include_headers=["Host"],
            exclude_cookies=["*"],
            websocket_max_message_size_bytes=2**20,
            log_function=lambda handler: None,
        )
        self._access = access
        self._websocket_of: dict[Any, WebSocketHandler] = {}

    def find_handler(self, request: HTTPServerRequest, **options: Any) -> Any:
        """Check every request, and the websocket's too, before Bokeh sees it."""
        if not self._access.is_own(request):
            return self.get_handler_delegate(request, _Refusal)
        if not self._access.admits(request):
            return self.get_handler_delegate(request, _Login)
        return super().find_handler(request, **options)

    def new_connection(self, protocol: Any, socket: WebSocketHandler, *more: Any) -> Any:
        """Remember each page's websocket, which Bokeh leaves open when it stops."""
        connection = super().new_connection(protocol, socket, *more)
        self._websocket_of[connection] = socket
        return connection

    def client_lost(self, connection: Any) -> None:
        """Forget a closed websocket."""
        self._websocket_of.pop(connection, None)
        super().client_lost(connection)

    async def shut_down(self) -> None:
        """Close the pages' connections, and stop."""
        for websocket in list(self._websocket_of.values()):
            websocket.close()
        # Bokeh logs an error for a socket that closes after it has stopped.
        give_up_at = time.monotonic() + _CLOSING_S
        while self._websocket_of and time.monotonic() < give_up_at:
            await asyncio.sleep(0.01)
        if hasattr(self, "stop_async"):  # from Bokeh 3.10, whose `stop` refuses a running loop
            await self.stop_async()
        else:
            self.stop()


class _Login(RequestHandler):
    def prepare(self) -> None:
        self.set_status(403)
        tried = "token" in self.request.query_arguments
        self.finish(templates().get_template("login.html").render(tried=tried))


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
