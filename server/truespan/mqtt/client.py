"""The server's connections to its broker."""

import asyncio
import logging
import math
import secrets
import socket
import sys
from collections.abc import Callable, Sequence
from typing import Any

import aiomqtt

from truespan_edge.broker import Broker
from truespan_edge.link import KEEPALIVE

_DEADLINE = 10


class Client(aiomqtt.Client):
    """`hear` gets each message at once: aiomqtt's queue has no bound in bytes, and costs a task a message."""

    def __init__(
        self,
        broker: Broker,
        hear: Callable[[aiomqtt.Message], None] = lambda _: None,
        will: aiomqtt.Will | None = None,
    ) -> None:
        class Through(asyncio.Queue[aiomqtt.Message]):
            def put_nowait(self, item: aiomqtt.Message) -> None:
                hear(item)
                ask_for_more()

        ask_for_more = self._ask_for_more
        super().__init__(
            broker.host,
            broker.port,
            username=broker.username,
            password=broker.password,
            tls_context=broker.tls_context(),
            identifier=f"truespan-{secrets.token_hex(6)}",
            will=will,
            keepalive=KEEPALIVE,
            timeout=_DEADLINE,
            queue_type=Through,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            logger=logging.getLogger("truespan.mqtt.client"),
        )

    def _ask_for_more(self) -> None:
        """Mosquitto holds a small message until TCP acknowledges the last one, which Linux puts off 40 ms."""
        if sys.platform == "linux" and isinstance(connection := self._client.socket(), socket.socket):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)

    async def send(self, messages: Sequence[tuple[str, bytes]], retain: bool = False) -> None:
        """Publish (topic, payload)s. They leave in order, so only the last is waited for."""
        for each in messages[:-1]:
            self._client.publish(*each, retain=retain)
        try:
            async with asyncio.timeout(_DEADLINE):  # on Python 3.11, aiomqtt's own can swallow a cancellation
                if messages:
                    await self.publish(*messages[-1], retain=retain, timeout=math.inf)
        except TimeoutError:
            raise aiomqtt.MqttError("it takes no messages") from None


def end(task: asyncio.Task[Any]) -> None:
    """Cancel it until it ends, since aiomqtt can swallow a cancellation while it connects or subscribes."""
    if task.cancel():
        task.get_loop().call_later(2, end, task)
