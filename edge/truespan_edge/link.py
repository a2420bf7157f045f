"""The gateway's connection to the MQTT broker.

paho runs the network in its own thread. That thread only puts the incoming messages in a queue,
and the caller handles them in its own thread. A "leaf" is the last level of a device's topic.
"""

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

CONNECTED = "connected"  # `receive` returns this in place of a topic after each connection
KEEPALIVE = 15  # seconds

log = logging.getLogger("truespan.edge")


def _disable_nagle(_client: Any, _userdata: Any, connection: Any) -> None:
    """Make TCP send each packet at once.

    Otherwise an alarm event could wait 40 ms for the broker to acknowledge the packet before it.
    """
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


class BrokerConnection:
    """Keeps one device connected to the broker while a `with` block runs.

    It publishes that the device is online. Its MQTT last will says that the device is offline.
    """

    def __init__(self, broker: Broker, prefix: str, device: str) -> None:
        self._broker = broker
        self._prefix = prefix
        self._device = device
        self._received: queue.Queue[tuple[str, bytes]] = queue.Queue(4096)
        self._problem: str | None = None  # the last one that was logged
        self._has_answered = False  # the broker has answered the present attempt to connect
        client = mqtt.Client(CallbackAPIVersion.VERSION2, client_id=f"{prefix}/{device}")
        self._client = client
        broker.configure(client)
        client.will_set(self._topic(topics.STATUS), json.dumps({"online": False}), qos=1, retain=True)
        client.reconnect_delay_set(1, 8)
        client.on_socket_open = _disable_nagle
        client.on_connect = self._on_connect
        client.on_connect_fail = self._on_connect_fail
        client.on_disconnect = self._on_disconnect
        # Each callback is for one exact topic, so any other message from the broker is ignored.
        for leaf in topics.ACK, topics.CONFIG:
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
        """True while the broker is connected."""
        return self._client.is_connected()

    def publish(self, leaf: str, payload: bytes, retain: bool = False) -> None:
        """Publish on one of the device's topics, at QoS 0."""
        self._client.publish(self._topic(leaf), payload, retain=retain)

    def receive(self, timeout: float) -> list[tuple[str, bytes]]:
        """Return the leaf and the payload of each message that has come since the last call.

        If there is none yet, wait for up to `timeout` seconds.
        """
        messages = []
        try:
            messages.append(self._received.get(timeout > 0, timeout))
            while True:
                messages.append(self._received.get_nowait())
        except queue.Empty:
            return messages

    def _topic(self, leaf: str) -> str:
        return topics.of_device(self._prefix, self._device, leaf)

    def _enqueue(self, leaf: str, payload: bytes) -> None:
        if not self._received.full():  # if an acknowledgement is lost, the frame is only sent again
            self._received.put((leaf, payload))

    def _on_message(self, _client: Any, _userdata: Any, message: mqtt.MQTTMessage) -> None:
        leaf = message.topic.rpartition("/")[2]
        self._enqueue(leaf, bytes(message.payload))

    def _on_connect_fail(self, *_: Any) -> None:
        error = sys.exception()  # paho calls this while it handles the error, and does not pass it
        if isinstance(error, ssl.SSLCertVerificationError):
            cause = f"its certificate is not trusted ({error.verify_message})"
            self._log_problem(f"{cause}; check `mqtt.ca_file`")
        else:
            self._log_problem("it cannot be reached")

    def _on_disconnect(
        self, _client: Any, _userdata: Any, _flags: Any, reason: Any, _properties: Any
    ) -> None:
        if reason == "Keep alive timeout":
            self._log_problem("it does not answer")
        elif self._broker.tls and not self._has_answered:
            self._log_problem("it hangs up; if it wants a client certificate, check `cert_file`")
        self._has_answered = False

    def _on_connect(
        self, client: mqtt.Client, _userdata: Any, _flags: Any, reason: Any, _properties: Any
    ) -> None:
        self._has_answered = True
        if reason.is_failure:
            self._log_problem(f"it refuses the connection ({reason})")
            return
        log.info("%s: connected to the broker at %s", self._device, self._broker)
        self._problem = None
        client.subscribe([(self._topic(topics.ACK), 0), (self._topic(topics.CONFIG), 0)])
        self.publish(topics.STATUS, json.dumps({"online": True}).encode(), retain=True)
        self._enqueue(CONNECTED, b"")

    def _log_problem(self, problem: str) -> None:
        """Log why there is no connection, unless the reason is the same as the last time."""
        if problem != self._problem:
            log.warning("%s: waiting for the broker at %s: %s", self._device, self._broker, problem)
        self._problem = problem
