"""Subscribing to the topics of an `mqtt` source with paho, and passing their values to the channels."""

import secrets
import ssl
import sys
import threading
import time
from collections.abc import Sequence
from typing import Any

from paho.mqtt import client as mqtt
from paho.mqtt.enums import CallbackAPIVersion

from ...broker import Broker
from ..numbers import NoValue
from ..protocol import Input
from .payloads import Topic, parse_payload, value_at

_KEEPALIVE_SECONDS = 5


class Subscriber:
    """The reader of an `mqtt` connection.

    A value is dated by its arrival. The session is therefore clean and at QoS 0, so that the broker saves
    no messages to deliver late.
    """

    def __init__(self, broker: Broker, inputs: Sequence[Input[Topic]]) -> None:
        self._broker = broker
        self._inputs_by_topic: dict[str, list[Input[Topic]]] = {}
        for channel in inputs:
            self._inputs_by_topic.setdefault(channel.address.name, []).append(channel)
        self._connection_refused = False
        client = mqtt.Client(CallbackAPIVersion.VERSION2, f"truespan{secrets.token_hex(7)}")
        broker.configure(client)
        client.reconnect_delay_set(1, 4)
        client.on_connect = self._on_connect
        client.on_connect_fail = self._on_connect_fail
        client.on_disconnect = self._on_disconnect
        client.on_subscribe = self._on_subscribe
        client.on_message = self._on_message
        self._client = client

    def run(self, stop: threading.Event) -> None:
        self._set_broker_problem("does not answer")  # until a callback knows better
        self._client.connect_async(self._broker.host, self._broker.port, _KEEPALIVE_SECONDS)
        self._client.loop_start()
        stop.wait()
        self._client.disconnect()
        self._client.loop_stop()

    def _set_broker_problem(self, problem: str) -> None:
        for inputs in self._inputs_by_topic.values():
            for channel in inputs:
                channel.inbox.problem = f"the broker at {self._broker} {problem}"

    def _on_connect(self, client: mqtt.Client, _data: Any, _flags: Any, reason: Any, _props: Any) -> None:
        self._connection_refused = reason.is_failure
        if self._connection_refused:
            self._set_broker_problem(f"refuses the connection ({reason}); check `username` and `password`")
        else:
            client.subscribe([(topic, 0) for topic in self._inputs_by_topic])

    def _on_connect_fail(self, *_: Any) -> None:
        error = sys.exception()  # paho calls this while it handles the error, and does not pass it
        if isinstance(error, ssl.SSLCertVerificationError):
            self._set_broker_problem(f"is not trusted ({error.verify_message}); check `ca_file`")
        else:
            self._set_broker_problem("cannot be reached")

    def _on_disconnect(self, *_: Any) -> None:
        if not self._connection_refused:
            self._set_broker_problem("has gone away")

    def _on_subscribe(self, _client: Any, _data: Any, _id: Any, reasons: list[Any], _props: Any) -> None:
        for inputs, reason in zip(self._inputs_by_topic.values(), reasons, strict=False):
            for channel in inputs:
                channel.inbox.problem = "the broker refuses the subscription" if reason.is_failure else None

    def _on_message(self, _client: Any, _data: Any, message: mqtt.MQTTMessage) -> None:
        now = time.time_ns()
        inputs = self._inputs_by_topic.get(message.topic, [])
        if message.retain:  # set only on what was published before we subscribed, at any time in the past
            for channel in inputs:
                channel.inbox.problem = "only a retained message has come, and its age is unknown"
            return
        try:
            document = parse_payload(bytes(message.payload))
        except ValueError as error:
            for channel in inputs:
                channel.inbox.put_bad(now, str(error))
            return
        for channel in inputs:
            try:
                channel.inbox.put(now, value_at(document, channel.address.path))
            except ValueError as error:
                channel.inbox.put_bad(now, str(error))
            except NoValue as error:
                channel.inbox.problem = str(error)
