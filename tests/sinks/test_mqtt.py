"""The mqtt sink against a real Mosquitto, which each test starts on the loopback interface."""

import json
import os
import queue
import shutil
import socket
import subprocess
import threading
import time
from dataclasses import replace
from datetime import datetime
from types import SimpleNamespace

import numpy as np
import pytest
from streamz import Stream

from pqiflow import PqiflowError, PqiflowWarning, Supply, Table, flush
from pqiflow.frames import event_table
from pqiflow.graph.outputs import attach_outputs
from pqiflow.sinks.mqtt import Mqtt

paho = pytest.importorskip("paho.mqtt.client")

SUPPLY = Supply(fs=6400, f0=50, wiring="1p2w")


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


class Broker:
    def __init__(self, program, folder, port):
        self.program, self.configuration, self.port = program, folder / "mosquitto.conf", port
        self.process, self.clients = None, []

    def start(self, anonymous="true", more=""):
        self.configuration.write_text(
            # As root it would change to a user who cannot read the test's folder.
            f"user root\nlistener {self.port} 127.0.0.1\nallow_anonymous {anonymous}\n{more}"
        )
        command = [self.program, "-c", str(self.configuration)]
        self.process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        wait_for(self._listens)

    def _listens(self):
        assert self.process.poll() is None
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def subscribe(self):
        """Return a function that waits for so many (topic, message) pairs."""
        inbox, client = queue.Queue(), paho.Client(paho.CallbackAPIVersion.VERSION2)
        client.on_subscribe = lambda *_: inbox.put("subscribed")
        client.on_message = lambda _, __, m: inbox.put((m.topic, json.loads(m.payload)))
        client.connect("127.0.0.1", self.port)
        client.subscribe("#", qos=1)
        client.loop_start()
        self.clients.append(client)
        assert inbox.get(timeout=60) == "subscribed"
        return lambda count: [inbox.get(timeout=60) for _ in range(count)]

    def stop(self):
        while self.clients:
            self.clients[-1].disconnect()
            self.clients.pop().loop_stop()
        if self.process:
            self.process.kill()
            self.process.wait()


@pytest.fixture
def broker(require, tmp_path, free_port):
    found = shutil.which("mosquitto", path=os.pathsep.join([*os.get_exec_path(), "/usr/sbin"]))
    running = Broker(require(found, "mosquitto is not installed"), tmp_path, free_port)
    yield running
    running.stop()


def indices(start, stop, supply=SUPPLY):
    n = np.arange(start, stop)
    return Table(supply, "indices", {"time": n / 200, "p": n * 1.5, "pf": np.full(len(n), np.nan)})


def test_rows_and_events_arrive_as_json(broker):
    broker.start()
    receive, stream = broker.subscribe(), Stream()
    ends = SimpleNamespace(input=stream, output=stream)
    attach_outputs(ends, [f"mqtt://127.0.0.1:{broker.port}/site/4"])
    supply = replace(SUPPLY, name="bay/#1\x7f\x85\uffff", start_time=datetime(2024, 5, 6))
    for start in range(0, 420, 70):
        stream.emit(indices(start, start + 70, supply))
    stream.emit(event_table(supply, [(0.5, 0.6, "dip", "u", 120.0)]))
    flush(stream)
    topics, messages = zip(*receive(4), strict=True)
    assert topics == ("site/4/bay__1___/indices",) * 3 + ("site/4/bay__1___/events",)
    assert [message["p"] for message in messages[:3]] == [0, 300, 600]
    assert messages[1] == {
        "version": 1,
        "time": 1,
        "p": 300,
        "pf": None,
        "clock": "2024-05-06T00:00:01.000000",
        "supply": supply.name,
    }
    assert (messages[3]["kind"], messages[3]["value"]) == ("dip", 120)


def test_an_outage_is_bridged_up_to_the_queues_size(broker, caplog):
    caplog.set_level("INFO")
    broker.start()
    sink = Mqtt(stream := Stream(), port=broker.port, every_s=0, queue_messages=30)
    sink.open()
    broker.stop()
    wait_for(lambda: "is lost" in caplog.text)
    stream.emit(indices(0, 50))
    assert caplog.text.count("being dropped") == 1
    broker.start()
    wait_for(lambda: sink._broker.answered == 30)
    assert "is back" in caplog.text
    receive = broker.subscribe()
    stream.emit(indices(50, 60))
    with pytest.warns(PqiflowWarning, match="did not get 20 of 60"):
        flush(stream)
    assert [message["p"] for _, message in receive(10)] == [1.5 * n for n in range(50, 60)]


def test_denied_messages_are_logged_and_fail_the_run_but_not_its_files(broker, cli, tmp_path):
    (rules := tmp_path / "acl").write_text("topic readwrite allowed/#\n")
    broker.start(more=f"acl_file {rules}\n")
    address, out = f"mqtt://127.0.0.1:{broker.port}/other", tmp_path / "a.parquet"
    run = cli("demo", "steady", "--duration", 2, "--out", address, "--out", out)
    assert run.returncode == 2
    assert run.stderr.count("denies messages: Not authorized") == 1
    assert "denied 2 of 2 messages" in run.stderr
    assert out.is_file()


def test_a_broker_that_takes_one_message_at_a_time_gets_all(broker):
    broker.start(more="max_inflight_messages 1\n")
    receive = broker.subscribe()
    Mqtt(stream := Stream(), port=broker.port, every_s=0)
    stream.emit(indices(0, 30))
    flush(stream)
    assert [message["time"] for _, message in receive(30)] == [n / 200 for n in range(30)]


@pytest.mark.parametrize("answer", [b"\x20\x02\x00\x01", b""], ids=["says so", "hangs up"])
def test_a_broker_without_mqtt_5_still_works(broker, answer):
    def copy(source, target):
        while data := source.recv(4096):
            target.sendall(data)

    def refuse_5_and_pass_on_the_rest():
        while (hello := (link := front.accept()[0]).recv(4096)).count(b"MQTT\x05"):
            with link:
                link.sendall(answer)
        with link, socket.create_connection(("127.0.0.1", broker.port)) as back:
            back.sendall(hello)
            (replies := threading.Thread(target=copy, args=(back, link))).start()
            copy(link, back)
            replies.join()

    broker.start()
    receive = broker.subscribe()
    with socket.create_server(("127.0.0.1", 0)) as front:
        threading.Thread(target=refuse_5_and_pass_on_the_rest, daemon=True).start()
        Mqtt(stream := Stream(), port=front.getsockname()[1])
        stream.emit(indices(0, 201))
        flush(stream)
    assert [message["time"] for _, message in receive(2)] == [0, 1]


def test_a_password_without_tls_gets_a_warning(broker, monkeypatch):
    broker.start()
    monkeypatch.setenv("PQIFLOW_MQTT_PASSWORD", "made-up")
    sink = Mqtt(stream := Stream(), port=broker.port, username="meter")
    with pytest.warns(PqiflowWarning, match="password travels to 127.0.0.1 without TLS"):
        sink.open()
    flush(stream)


def test_a_refusal_is_explained(broker):
    broker.start(anonymous="false")
    with pytest.raises(PqiflowError, match=r"refused: Not authorized.*PQIFLOW_MQTT_PASSWORD"):
        Mqtt(Stream(), port=broker.port).open()


def test_an_absent_broker_is_explained():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(PqiflowError, match="cannot be reached"):
            Mqtt(Stream(), port=deaf.getsockname()[1]).open()
