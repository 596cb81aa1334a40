"""The `mqtt` sink."""

import json
import logging
import math
import os
import re
import time
import warnings
from collections.abc import Callable

import numpy as np

from pqiflow.errors import PqiflowError, PqiflowWarning
from pqiflow.frames import Supply, Table
from pqiflow.node import Sink
from pqiflow.result import selected
from pqiflow.settings import setting
from pqiflow.sinks._broker import PASSWORD_VARIABLE, Broker
from pqiflow.sinks._rows import FORMAT_VERSION, can_be_repeated, with_context

_PATIENCE_S = 5.0
# Wildcards, and what makes a broker hang up: control characters, surrogates and non-characters.
_NOT_IN_A_TOPIC = r"[+#\x00-\x1f\x7f-\x9f\ud800-\udfff\ufdd0-\ufdef{}]".format(
    "".join(chr(plane << 16 | end) for plane in range(17) for end in (0xFFFE, 0xFFFF))
)

log = logging.getLogger("pqiflow")


class Mqtt(Sink, name="mqtt"):
    """Publish rows as JSON, one a message, to `TOPIC/TABLE` or `TOPIC/SUPPLY/TABLE`."""

    host: str = setting("127.0.0.1", "the broker's address")
    port: int | None = setting(
        None, "the broker's port; by default 1883, or 8883 with TLS", minimum=1, maximum=65535
    )
    topic: str = setting("pqiflow", "the start of every topic")
    tables: list[str] = setting(["indices", "events", "alarms"], "the tables to publish")
    every_s: float = setting(
        1.0,
        "publish only the first instant of each such interval, but every event; 0 for all",
        unit="s",
        minimum=0,
    )
    username: str = setting("", f"the user's name; the password is read from {PASSWORD_VARIABLE}")
    tls: bool = setting(False, "encrypt, and check the broker's certificate")
    queue_messages: int = setting(
        10_000, "how many messages wait while the broker is away", minimum=1, maximum=60_000
    )

    def prepare(self) -> None:
        if not self.topic.strip("/") or re.search(_NOT_IN_A_TOPIC, self.topic):
            raise PqiflowError(
                f"topic must be a name without +, # or control characters, not {self.topic!r}."
            )
        self.port = self.port or (8883 if self.tls else 1883)
        password = os.environ.get(PASSWORD_VARIABLE) if self.username else None
        self._broker = Broker(self.host, self.port, self.username, password, self.tls)
        self._is_open = self._is_dropping = False
        self._intervals: dict[tuple[Supply, str], float] = {}
        self._queued = self._dropped = 0

    def open(self) -> None:
        """Connect, if that is not done yet. After this a lost connection is retried without end."""
        if self._is_open:
            return
        if self._broker.password and not self.tls:
            warnings.warn(
                f"The MQTT password travels to {self.host} without TLS, so others on the network "
                "can read it. Use mqtts://, or the setting tls.",
                PqiflowWarning,
                stacklevel=1,
            )
        self._broker.connect()
        self._is_open = True

    def process(self, frame: Table) -> None:
        self.open()
        if frame.name not in self.tables or not (frame := self._thinned(frame)).rows:
            return
        levels = [re.sub(f"/|{_NOT_IN_A_TOPIC}", "_", n) for n in (frame.supply.name, frame.name)]
        topic = "/".join(filter(None, [self.topic.rstrip("/"), *levels]))
        columns = with_context(frame, clock_as_text=True)
        for row in zip(*(values.tolist() for values in columns.values()), strict=True):
            # JSON has no NaN.
            cells = (None if isinstance(x, float) and not math.isfinite(x) else x for x in row)
            message = {"version": FORMAT_VERSION} | dict(zip(columns, cells, strict=True))
            self._publish(topic, json.dumps(message, separators=(",", ":")))

    def finish(self) -> None:
        broker = self._broker
        self._wait_until(lambda: not self._waiting)
        broker.disconnect()
        count, lost = self._queued + self._dropped, self._dropped + self._waiting
        if broker.denied:
            others = f" Another {lost} did not reach it." if lost else ""
            raise PqiflowError(
                f"{broker} denied {broker.denied} of {count} messages: {broker.denial}.{others}"
            )
        if lost:
            text = f"{broker} did not get {lost} of {count} messages."
            if lost == count or can_be_repeated(self):
                raise PqiflowError(text)
            warnings.warn(text, PqiflowWarning, stacklevel=1)

    def abort(self) -> None:
        self._wait_until(lambda: not (self._waiting and self._broker.is_connected))
        self._broker.disconnect()

    @property
    def _waiting(self) -> int:
        return self._queued - self._broker.answered

    def _thinned(self, frame: Table) -> Table:
        """Keep the rows of the first instant in each interval; `components` has many an instant."""
        if not self.every_s or not frame.rows or "time" not in frame.columns:
            return frame
        time_s, key = frame["time"], (frame.supply, frame.name)
        intervals = np.floor(time_s / self.every_s + 1e-9)
        begins = np.diff(intervals, prepend=self._intervals.get(key, -np.inf)) > 0
        self._intervals[key] = intervals[-1]
        return selected(frame, np.isin(time_s, time_s[begins]))

    def _publish(self, topic: str, payload: str) -> None:
        def has_room() -> bool:
            return self._waiting < self.queue_messages

        # A file can wait for the broker; a live source cannot.
        if not has_room() and can_be_repeated(self) and not self._wait_until(has_room):
            raise PqiflowError(f"{self._broker} has stopped taking messages.")
        if self._is_dropping and self._waiting <= self.queue_messages // 2:
            log.info(
                "%s takes messages again. So far %d were dropped.", self._broker, self._dropped
            )
            self._is_dropping = False
        if has_room():
            self._queued += 1
            self._broker.publish(topic, payload)
            return
        if not self._is_dropping:
            log.warning("%s is away or too slow, so messages are being dropped.", self._broker)
        self._is_dropping, self._dropped = True, self._dropped + 1

    def _wait_until(self, done: Callable[[], bool]) -> bool:
        """Wait while the broker keeps answering, and return whether `done` came true."""
        answered, since = self._broker.answered, time.monotonic()
        while not done() and time.monotonic() - since < _PATIENCE_S:
            time.sleep(0.005)
            if self._broker.answered != answered:
                answered, since = self._broker.answered, time.monotonic()
        return done()
