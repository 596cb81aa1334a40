"""The mqtt sink against a real Mosquitto, which each test starts on the loopback interface."""

import json
import os
import queue
import shutil
import socket
import subprocess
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

    def start(self, anonymous="true"):
        self.configuration.write_text(
            f"listener {self.port} 127.0.0.1\nallow_anonymous {anonymous}\n"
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
    supply = replace(SUPPLY, name="bay/#1", start_time=datetime(2024, 5, 6))
    for start in range(0, 420, 70):
        stream.emit(indices(start, start + 70, supply))
    stream.emit(event_table(supply, [(0.5, 0.6, "dip", "u", 120.0)]))
    flush(stream)
    topics, messages = zip(*receive(4), strict=True)
    assert topics == ("site/4/bay__1/indices",) * 3 + ("site/4/bay__1/events",)
    assert [message["p"] for message in messages[:3]] == [0, 300, 600]
    assert messages[1] == {
        "version": 1,
        "time": 1,
        "p": 300,
        "pf": None,
        "clock": "2024-05-06T00:00:01.000000",
        "supply": "bay/#1",
    }
    assert (messages[3]["kind"], messages[3]["value"]) == ("dip", 120)


def test_an_outage_is_bridged_up_to_the_queues_size(broker):
    broker.start()
    sink = Mqtt(stream := Stream(), port=broker.port, every_s=0, queue_messages=30)
    sink.open()
    broker.stop()
    wait_for(lambda: not sink._client.is_connected())
    with pytest.warns(PqiflowWarning, match="being dropped"):
        stream.emit(indices(0, 50))
    broker.start()
    wait_for(lambda: sink._delivered == 30)
    receive = broker.subscribe()
    stream.emit(indices(50, 60))
    with pytest.warns(PqiflowWarning, match="did not get 20 of 60"):
        flush(stream)
    assert [message["p"] for _, message in receive(10)] == [1.5 * n for n in range(50, 60)]


def test_a_refusal_is_explained(broker):
    broker.start(anonymous="false")
    with pytest.raises(PqiflowError, match=r"refused: Not authorized.*PQIFLOW_MQTT_PASSWORD"):
        Mqtt(Stream(), port=broker.port).open()


def test_an_absent_broker_is_explained():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(PqiflowError, match="cannot be reached"):
            Mqtt(Stream(), port=deaf.getsockname()[1]).open()
