"""The connection to an MQTT broker: opened once, kept up, and told of in the log."""

import logging
import threading
from dataclasses import dataclass, field
from typing import Any

from pqiflow.errors import PqiflowError, import_extra

PASSWORD_VARIABLE = "PQIFLOW_MQTT_PASSWORD"

_ANSWER_S = 10.0
_MOST_IN_FLIGHT = 20
_OLDER_PROTOCOL = "Unsupported protocol version"

log = logging.getLogger("pqiflow")


@dataclass
class Broker:
    """One broker. After `connect`, a lost connection is retried without end."""

    host: str
    port: int
    username: str
    password: str | None = field(repr=False)
    tls: bool
    answered: int = 0  # messages that it has taken or denied; only the client's thread counts
    denied: int = 0
    denial: str = ""  # the reason that it last gave

    def __post_init__(self) -> None:
        self._paho = import_extra("paho.mqtt.client", extra="mqtt", purpose="MQTT output")
        self._client: Any = None
        self._greeting: tuple[Any, Any] | None = None  # the answer to the first connection
        self._greeted = threading.Event()
        self._is_kept_up = False
        self._told: set[str] = set()  # the troubles of this outage

    def __str__(self) -> str:
        return f"The MQTT broker at {self.host}:{self.port}"

    @property
    def is_connected(self) -> bool:
        """Whether messages can be delivered now."""
        return self._client is not None and bool(self._client.is_connected())

    def connect(self) -> None:
        """Connect with MQTT 5, which tells why a message is denied, or else with MQTT 3.1.1."""
        greeting = self._try(self._paho.MQTTv5, _MOST_IN_FLIGHT)
        if greeting is None or greeting[0] == _OLDER_PROTOCOL:
            greeting = self._try(self._paho.MQTTv311, _MOST_IN_FLIGHT)
        elif (most := getattr(greeting[1], "ReceiveMaximum", _MOST_IN_FLIGHT)) < _MOST_IN_FLIGHT:
            greeting = self._try(self._paho.MQTTv5, most)  # or the broker would hang up
        if greeting is None:
            self.disconnect()
            raise PqiflowError(f"{self} does not answer. Check the port, and tls.")
        if greeting[0].is_failure:
            self.disconnect()
            raise PqiflowError(
                f"{self} refused: {greeting[0]}. Check username and {PASSWORD_VARIABLE}."
            )
        self._is_kept_up = True

    def publish(self, topic: str, payload: str) -> None:
        """Queue a message."""
        self._client.publish(topic, payload, qos=1)

    def disconnect(self) -> None:
        """Close the connection, and give up the messages that still wait."""
        client, self._client, self._is_kept_up = self._client, None, False
        if client is not None:
            client.disconnect()
            client.loop_stop()

    def _try(self, protocol: int, in_flight: int) -> tuple[Any, Any] | None:
        """Return the broker's reason and properties, or None if it hangs up or stays silent."""
        self.disconnect()
        self._greeting = None
        self._greeted.clear()
        client = self._paho.Client(self._paho.CallbackAPIVersion.VERSION2, protocol=protocol)
        client.on_connect, client.on_disconnect = self._on_connect, self._on_disconnect
        client.on_publish = self._on_publish
        client.max_inflight_messages_set(in_flight)
        client.reconnect_delay_set(1, 10)
        if self.username:
            client.username_pw_set(self.username, self.password)
        if self.tls:
            client.tls_set()
        try:
            client.connect(self.host, self.port, keepalive=30)
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise PqiflowError(
                f"{self} cannot be reached: {cause}. Check that it runs, and its address."
            ) from error
        self._client = client
        client.loop_start()
        self._greeted.wait(_ANSWER_S)
        return self._greeting

    def _on_connect(self, _client: Any, _data: Any, _flags: Any, reason: Any, more: Any) -> None:
        if not self._is_kept_up:
            self._greeting = reason, more
            self._greeted.set()
        elif reason.is_failure:
            self._tell(f"refuses the connection: {reason}. The connection is retried")
        else:
            log.info("%s is back.", self)
            self._told.clear()

    def _on_disconnect(self, _client: Any, _data: Any, flags: Any, reason: Any, _more: Any) -> None:
        self._greeted.set()
        if self._is_kept_up:
            why = f": {reason}" if flags.is_disconnect_packet_from_server else ""
            self._tell(f"is lost{why}. Messages wait while the connection is retried")

    def _on_publish(self, _client: Any, _data: Any, _number: int, reason: Any, _more: Any) -> None:
        if reason.is_failure:
            if self.denial != str(reason):
                log.error("%s denies messages: %s. Check its access rules.", self, reason)
            self.denied, self.denial = self.denied + 1, str(reason)
        self.answered += 1

    def _tell(self, trouble: str) -> None:
        if trouble not in self._told:
            self._told.add(trouble)
            log.warning("%s %s.", self, trouble)
