import http.client
import socket
import threading
from urllib.parse import parse_qs, urlsplit

import pytest
from streamz import Stream

import pqiflow
from pqiflow.screens.sinks.dashboard import Dashboard


@pytest.fixture
def port():
    stream = Stream()
    yield urlsplit(Dashboard(stream, port=0, open_browser=False).open()).port
    pqiflow.flush(stream)


def status(port, path="/favicon.ico", **headers):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    try:
        connection.request("GET", path, headers=headers)
        return connection.getresponse().status
    finally:
        connection.close()


def test_only_this_machines_names_and_own_pages_are_answered(port):
    assert status(port) == 200
    assert status(port, Host="localhost:8000", Origin="http://localhost:8000") == 200  # a tunnel
    assert status(port, "/", Host=f"other.example:{port}") == 403
    assert status(port, "/ws", Origin="http://other.example") == 403
    assert status(port, "/ws", Origin=f"http://127.0.0.1:{port + 1}") == 403


@pytest.mark.parametrize("given", ["setting", "environment"])
def test_a_token_guards_the_page_and_its_websocket(given, monkeypatch):
    monkeypatch.setenv("PQIFLOW_DASHBOARD_TOKEN", "é &" if given == "environment" else "other")
    stream, token = Stream(), "é &" if given == "setting" else None
    url = urlsplit(Dashboard(stream, port=0, open_browser=False, token=token).open())
    upgrade = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}
    try:
        assert parse_qs(url.query) == {"token": ["é &"]}
        assert status(url.port, f"/metadata?{url.query}") == 200
        for path in ("/", "/?token=", "/?token=other", "/metadata", "/autoload.js"):
            assert status(url.port, path) == 403
        assert status(url.port, "/ws", **upgrade) == 403
    finally:
        pqiflow.flush(stream)


@pytest.mark.parametrize("token", [None, "auto"])
def test_a_host_beyond_loopback_tells_its_address_and_warns_without_a_token(token, capsys, recwarn):
    stream = Stream()
    url = urlsplit(
        Dashboard(stream, port=0, host="0.0.0.0", open_browser=False, token=token).open()
    )
    pqiflow.flush(stream)
    assert f"http://{socket.gethostname().lower()}:{url.port}/" in capsys.readouterr().err
    assert any("no token" in str(warning.message) for warning in recwarn) == (token is None)
    assert (len(url.query) > 40) == (token == "auto")


def test_a_busy_port_is_named(port):
    with pytest.raises(pqiflow.PqiflowError, match=f"port {port} is in use"):
        Dashboard(Stream(), port=port, open_browser=False).open()


def test_the_default_port_gives_way_when_it_is_busy(port, monkeypatch):
    monkeypatch.setattr("pqiflow.screens.server.USUAL_PORT", port)
    stream = Stream()
    url = urlsplit(Dashboard(stream, open_browser=False).open())
    pqiflow.flush(stream)
    assert url.hostname == "127.0.0.1" and url.port != port


def test_a_failure_in_the_graph_frees_the_port_and_the_thread(free_port):
    source = Stream.pq_simulator(scenario="steady")
    Dashboard(source, port=free_port, open_browser=False).open()
    failing = source.sink(lambda frame: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        source.run()
    failing.destroy()
    assert "pqiflow server" not in [thread.name for thread in threading.enumerate()]
    socket.create_server(("127.0.0.1", free_port)).close()
