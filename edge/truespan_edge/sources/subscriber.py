"""Other people's MQTT topics."""

import secrets
import ssl
import sys
import threading
import time
from typing import Any

from paho.mqtt import client as mqtt
from paho.mqtt.enums import CallbackAPIVersion

from .inbox import Inbox
from .payloads import Absent, document_of, value_at
from .settings import Subscription, Topic

_KEEPALIVE = 5


class Subscriber:
    """A clean session at QoS 0, so that the broker saves nothing up to deliver late."""

    def __init__(self, connection: Subscription, wanted: list[tuple[Topic, Inbox]]) -> None:
        broker = self._broker = connection.broker
        self._topics: dict[str, list[tuple[Topic, Inbox]]] = {}
        for topic, inbox in wanted:
            self._topics.setdefault(topic.name, []).append((topic, inbox))
        self._refused = False
        client = self._client = mqtt.Client(CallbackAPIVersion.VERSION2, f"truespan{secrets.token_hex(7)}")
        broker.admit(client)
        client.reconnect_delay_set(1, 4)
        client.on_connect = self._on_connect
        client.on_connect_fail = self._on_connect_fail
        client.on_disconnect = self._on_disconnect
        client.on_subscribe = self._on_subscribe
        client.on_message = self._on_message

    def run(self, stop: threading.Event) -> None:
        self._blame("does not answer")
        self._client.connect_async(self._broker.host, self._broker.port, _KEEPALIVE)
        self._client.loop_start()
        stop.wait()
        self._client.disconnect()
        self._client.loop_stop()

    def _blame(self, trouble: str) -> None:
        for wanted in self._topics.values():
            for _, inbox in wanted:
                inbox.trouble = f"the broker at {self._broker} {trouble}"

    def _on_connect(self, client: mqtt.Client, _: Any, __: Any, reason: Any, ___: Any) -> None:
        self._refused = reason.is_failure
        if self._refused:
            self._blame(f"refuses the connection ({reason}); check `username` and `password`")
        else:
            client.subscribe([(name, 0) for name in self._topics])

    def _on_connect_fail(self, *_: Any) -> None:
        error = sys.exception()  # paho calls this while it handles the error, and does not pass it
        if isinstance(error, ssl.SSLCertVerificationError):
            self._blame(f"is not trusted ({error.verify_message}); check `ca_file`")
        else:
            self._blame("cannot be reached")

    def _on_disconnect(self, *_: Any) -> None:
        if not self._refused:
            self._blame("has gone away")

    def _on_subscribe(self, _: Any, __: Any, ___: Any, reasons: list[Any], ____: Any) -> None:
        for wanted, reason in zip(self._topics.values(), reasons, strict=False):
            for _, inbox in wanted:
                inbox.trouble = "the broker refuses the subscription" if reason.is_failure else None

    def _on_message(self, _: Any, __: Any, message: mqtt.MQTTMessage) -> None:
        now, wanted = time.time_ns(), self._topics.get(message.topic, [])
        if message.retain:  # set only on what was published before we subscribed, at any time in the past
            for _, inbox in wanted:
                inbox.trouble = "only a retained message has come, and its age is unknown"
            return
        try:
            document = document_of(bytes(message.payload))
        except ValueError as error:
            for _, inbox in wanted:
                inbox.fail(now, str(error))
            return
        for topic, inbox in wanted:
            try:
                inbox.put(now, value_at(document, topic.path))
            except ValueError as error:
                inbox.fail(now, str(error))
            except Absent as error:
                inbox.trouble = str(error)
