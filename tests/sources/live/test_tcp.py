import socket
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np
import pytest

from pqiflow import PqiflowError
from pqiflow.sources.tcp import Tcp

UI = {"fs": 1000, "channels": ["u", "i"], "f0": 50}


@pytest.fixture
def server():
    """A port that is ours, and refuses connections until `listen`."""
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        server.settimeout(60)
        yield server


def source_for(server, **settings):
    return Tcp(port=server.getsockname()[1], **UI | {"timeout_s": 60} | settings)


@pytest.mark.parametrize("dtype", ["float32", "int16", ">i4", "float64"])
def test_bytes_may_be_cut_anywhere(server, start, ramp, dtype):
    server.listen()
    before, running = datetime.now(UTC), start(source_for(server, dtype=dtype, reconnect=False))
    raw = ramp(0, 300).T.astype(dtype).tobytes()
    with server.accept()[0] as link:
        link.sendall(raw[:1001])
        running.until(lambda: running.known)
        link.sendall(raw[1001:])
    np.testing.assert_array_equal(running.to_end().data, ramp(0, 300))
    assert -1 < (running.frames[0].supply.start_time - before).total_seconds() < 60


def test_a_late_sender_is_waited_for_and_a_lost_connection_leaves_a_gap(
    server, start, ramp, caplog
):
    running = start(source_for(server))
    running.until(lambda: "Waiting for 127.0.0.1" in caplog.text)
    assert running.health.state == "waiting"
    server.listen()
    with server.accept()[0] as link:
        link.sendall(ramp(0, 100).T.tobytes() + b"half!")
    with server.accept()[0] as link:
        assert running.health.state == "reconnecting"
        link.sendall(ramp(100, 200).T.tobytes())
        data = running.until(lambda: running.known == 200).data
        assert (running.health.state, running.health.reconnections) == ("running", 1)
    np.testing.assert_array_equal(np.hstack([data[:, :100], data[:, -100:]]), ramp(0, 200))
    assert data.shape[1] > 200
    assert running.health.lost_s == pytest.approx((data.shape[1] - 200) / 1000)


def test_a_silent_connection_is_given_up_and_time_goes_on(server, start, ramp):
    server.listen()
    running = start(source_for(server, timeout_s=0.2))
    with server.accept()[0] as silent:
        silent.sendall(ramp(0, 100).T.tobytes())
        server.accept()[0].close()
        server.close()
        running.until(lambda: running.health.received_s > 0.3)
    assert running.health.state == "reconnecting"
    assert running.known == 100


def test_listening_takes_one_sender_after_another(free_port, start, ramp):
    running, links = start(Tcp(port=free_port, listen=True, timeout_s=60, **UI)), []

    def connect():
        with suppress(ConnectionRefusedError):
            links.append(socket.create_connection(("127.0.0.1", free_port)))

    for at in (0, 100):
        running.until(lambda: links, meanwhile=connect)
        with links.pop() as link:
            link.sendall(ramp(at, at + 100).T.tobytes())
    data = running.until(lambda: running.known == 200).data
    assert np.isnan(data[0, 100])
    np.testing.assert_array_equal(data[:, np.isfinite(data[0])], ramp(0, 200))


def test_a_busy_port_and_a_refusal_without_retries_are_errors(server):
    with pytest.raises(PqiflowError, match=r"Cannot read from 127\.0\.0\.1.*refused"):
        source_for(server, reconnect=False).run()
    server.listen()
    with pytest.raises(PqiflowError, match="Cannot listen"):
        source_for(server, listen=True).run()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"dtype": "object"}, "type of number"),
        ({"dtype": "float3"}, "type of number"),
        ({"fs": 0.001}, "400 Hz"),
        ({"f0": 400}, "on a supply of 400 Hz"),
        ({"channels": ["a", "b"]}, "--u 1 --i 2"),
        ({"start_time": "soon"}, "clock time"),
    ],
)
def test_wrong_settings_are_refused_before_connecting(server, settings, message):
    with pytest.raises(PqiflowError, match=message):
        source_for(server, **settings)
