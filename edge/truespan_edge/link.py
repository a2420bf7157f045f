"""The gateway's MQTT connection. paho's thread only passes on what it hears; the caller's does the work."""

import json
import logging
import queue
import socket
import ssl
import sys
from typing import Any

from paho.mqtt import client as mqtt
from paho.mqtt.enums import CallbackAPIVersion

from truespan_device import topics

from .broker import Broker

CONNECTED = "connected"
KEEPALIVE = 15

log = logging.getLogger("truespan.edge")


def _send_at_once(_: Any, __: Any, connection: Any) -> None:
    """Else an alarm event could wait 40 ms for the broker's TCP to acknowledge the frame before it."""
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


class BrokerConnection:
    """Keeps one device connected, with its birth message and last will."""

    def __init__(self, broker: Broker, prefix: str, device: str) -> None:
        self._broker, self._prefix, self._device = broker, prefix, device
        self._heard: queue.Queue[tuple[str, bytes]] = queue.Queue(4096)
        self._trouble: str | None = None
        client = self._client = mqtt.Client(CallbackAPIVersion.VERSION2, client_id=f"{prefix}/{device}")
        broker.configure(client)
        client.will_set(self._topic(topics.STATUS), json.dumps({"online": False}), qos=1, retain=True)
        client.reconnect_delay_set(1, 8)
        client.on_socket_open = _send_at_once
        client.on_connect = self._on_connect
        client.on_connect_fail = self._on_connect_fail
        client.on_disconnect = self._on_disconnect
        for leaf in topics.ACK, topics.CONFIG:  # by the whole topic, whatever else a broker may send
            client.message_callback_add(self._topic(leaf), self._on_message)

    def __enter__(self) -> "BrokerConnection":
        self._client.connect_async(self._broker.host, self._broker.port, KEEPALIVE)
        self._client.loop_start()
        return self

    def __exit__(self, *_: object) -> None:
        self.publish(topics.STATUS, json.dumps({"online": False}).encode(), retain=True)
        self._client.disconnect()
        self._client.loop_stop()

    @property
    def ready(self) -> bool:
        return self._client.is_connected()

    def publish(self, leaf: str, payload: bytes, retain: bool = False) -> None:
        self._client.publish(self._topic(leaf), payload, retain=retain)

    def hear(self, timeout: float) -> list[tuple[str, bytes]]:
        """(topic's last level or CONNECTED, payload) for all that has come, waiting for the first."""
        heard = []
        try:
            heard.append(self._heard.get(timeout > 0, timeout))
            while True:
                heard.append(self._heard.get_nowait())
        except queue.Empty:
            return heard

    def _topic(self, leaf: str) -> str:
        return topics.of_device(self._prefix, self._device, leaf)

    def _hear(self, leaf: str, payload: bytes) -> None:
        if not self._heard.full():  # a lost acknowledgement only makes the frame go again
            self._heard.put((leaf, payload))

    def _on_message(self, _: Any, __: Any, message: mqtt.MQTTMessage) -> None:
        self._hear(message.topic.rpartition("/")[2], bytes(message.payload))

    def _on_connect_fail(self, *_: Any) -> None:
        error = sys.exception()  # paho calls this while it handles the error, and does not pass it
        if isinstance(error, ssl.SSLCertVerificationError):
            self._complain(f"its certificate is not trusted ({error.verify_message}); check `mqtt.ca_file`")
        else:
            self._complain("it cannot be reached")

    def _on_disconnect(self, _: Any, __: Any, ___: Any, reason: Any, ____: Any) -> None:
        if reason == "Keep alive timeout":
            self._complain("it does not answer")

    def _on_connect(self, client: mqtt.Client, _: Any, __: Any, reason: Any, ___: Any) -> None:
        if reason.is_failure:
            self._complain(f"it refuses the connection ({reason})")
            return
        if self._trouble:
            log.info("%s: connected to the broker at %s", self._device, self._broker)
        self._trouble = None
        client.subscribe([(self._topic(topics.ACK), 0), (self._topic(topics.CONFIG), 0)])
        self.publish(topics.STATUS, json.dumps({"online": True}).encode(), retain=True)
        self._hear(CONNECTED, b"")

    def _complain(self, trouble: str) -> None:
        if trouble != self._trouble:
            log.warning("%s: waiting for the broker at %s: %s", self._device, self._broker, trouble)
        self._trouble = trouble
