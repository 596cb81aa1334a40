"""Who may open a served page, and at which address."""

import contextlib
import ipaddress
import os
import secrets
import socket
from urllib.parse import urlencode, urlsplit

from tornado.httputil import HTTPServerRequest

from pqiflow.errors import PqiflowError

TOKEN_VARIABLE = "PQIFLOW_DASHBOARD_TOKEN"
_LOOPBACK_OF_WILDCARD = {"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1"}


class Access:
    """The host that a server listens on, and its token if it has one."""

    def __init__(self, host: str, token: str | None) -> None:
        if token == "":
            raise PqiflowError("The token is empty. Give some text, or auto for a random token.")
        token = token or os.environ.get(TOKEN_VARIABLE)
        self.host = host
        self.token = secrets.token_hex(24) if token == "auto" else token
        self._machine = socket.gethostname().lower()

    def own_url(self, port: int) -> str:
        """Return the address for a browser on this machine."""
        return self._url(_LOOPBACK_OF_WILDCARD.get(self.host, self.host), port)

    def outside_urls(self, port: int) -> list[str]:
        """Return the addresses for other machines, when the host is not a loopback address."""
        if self.host not in _LOOPBACK_OF_WILDCARD:
            return [self._url(self.host, port)]
        names = [self._machine]
        with contextlib.suppress(OSError):
            found = socket.gethostbyname_ex(self._machine)[2]
            names += [name for name in found if not ipaddress.ip_address(name).is_loopback]
        return [self._url(name, port) for name in names]

    def is_own(self, request: HTTPServerRequest) -> bool:
        """Return whether a request names this machine, and does not come from a foreign page.

        A web site can point a name of its own at this address, so other names are refused.
        """
        origin = request.headers.get("Origin")
        if origin is not None and origin.lower().partition("://")[2] != request.host.lower():
            return False
        name = urlsplit(f"//{request.host}").hostname or ""
        try:
            ipaddress.ip_address(name)
        except ValueError:
            return name in ("localhost", self.host.lower(), self._machine, f"{self._machine}.local")
        return True

    def admits(self, request: HTTPServerRequest) -> bool:
        """Return whether a request has the token, or needs none.

        The browser repeats the page's query on its websocket, so no cookie is needed.
        """
        if not self.token or request.path == "/favicon.ico" or request.path.startswith("/static/"):
            return True  # Bokeh's own files hold no data
        given = request.query_arguments.get("token", [b""])[-1]
        return secrets.compare_digest(given, self.token.encode())

    def _url(self, name: str, port: int) -> str:
        query = f"?{urlencode({'token': self.token})}" if self.token else ""
        return f"http://[{name}]:{port}/{query}" if ":" in name else f"http://{name}:{port}/{query}"
