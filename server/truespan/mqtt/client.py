"""The server's connection to its MQTT broker."""

import asyncio
import logging
import math
import re
import secrets
import socket
from collections.abc import Callable, Coroutine, Sequence
from typing import Any

import aiomqtt

from truespan_edge.broker import Broker
from truespan_edge.link import KEEPALIVE

from .aiomqtt_adapter import ExtendedClient

_TIMEOUT_SECONDS = 10
_CANCEL_AGAIN_SECONDS = 2
_CAUSES = {
    "connection refused": "nothing listens there; start the broker, or check `mqtt.url`",
    "name or service": "its name cannot be found; check `mqtt.url`",
    "name resolution": "its name cannot be found; check `mqtt.url`",
    "certificate verify failed": "its certificate is not trusted; check `mqtt.ca_file`, and the name in it",
    "certificate required": "it wants a client certificate; give `mqtt.cert_file` and `mqtt.key_file`",
    "message iteration": "it has closed the connection",
}


class Client(ExtendedClient):
    """An MQTT client that passes each message to `on_message` as soon as it arrives.

    aiomqtt's own queue of messages is not used. It has no limit in bytes, and reading from it
    costs one task for each message.
    """

    def __init__(
        self,
        broker: Broker,
        on_message: Callable[[aiomqtt.Message], None] = lambda _: None,
        will: aiomqtt.Will | None = None,
    ) -> None:
        class PassThroughQueue(asyncio.Queue[aiomqtt.Message]):
            def put_nowait(self, item: aiomqtt.Message) -> None:
                on_message(item)

        super().__init__(
            broker.host,
            broker.port,
            username=broker.username,
            password=broker.password,
            tls_context=broker.tls_context(),
            identifier=f"truespan-{secrets.token_hex(6)}",
            will=will,
            keepalive=KEEPALIVE,
            timeout=_TIMEOUT_SECONDS,
            queue_type=PassThroughQueue,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            logger=logging.getLogger("truespan.mqtt.client"),
        )

    async def send(self, messages: Sequence[tuple[str, bytes]], retain: bool = False) -> None:
        """Publish pairs of topic and payload, and wait until they are written.

        They leave in order, so it is enough to wait for the last one.
        """
        if not messages:
            return
        self.publish_nowait(messages[:-1], retain=retain)
        topic, payload = messages[-1]
        try:
            # On Python 3.11, aiomqtt's own timeout can swallow a cancellation.
            async with asyncio.timeout(_TIMEOUT_SECONDS):
                await self.publish(topic, payload, retain=retain, timeout=math.inf)
        except TimeoutError:
            raise aiomqtt.MqttError("it takes no messages") from None


def cause_of(error: BaseException) -> str:
    """Return why a connection to a broker failed, in plain words."""
    text = str(error)
    for sign, cause in _CAUSES.items():
        if sign in text.lower():
            return cause
    return re.sub(r"\[(Errno |code:)-?\d+\] ", "", text)


def cancel_until_done(task: asyncio.Task[Any]) -> None:
    """Cancel a task again and again until it ends.

    Once is not enough, because aiomqtt can swallow a cancellation while it connects or subscribes.
    """
    if task.cancel():
        task.get_loop().call_later(_CANCEL_AGAIN_SECONDS, cancel_until_done, task)


async def run_until(stop: asyncio.Event, work: Coroutine[Any, Any, None]) -> None:
    """Run work that uses a client until the event is set, and then cancel it."""
    async with asyncio.TaskGroup() as tasks:
        task = tasks.create_task(work)
        try:
            await stop.wait()
        finally:
            cancel_until_done(task)
