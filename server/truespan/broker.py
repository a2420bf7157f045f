"""The embedded MQTT broker, for a plant that has none of its own."""

import contextlib
import dataclasses
import socket
from collections.abc import AsyncIterator

from amqtt.broker import Broker as Amqtt

from truespan_edge.link import Broker

from .errors import Failure
from .plant import Plant


@contextlib.asynccontextmanager
async def embedded(plant: Plant) -> AsyncIterator[Broker]:
    """Run a broker at the plant's address, or on a free port if its port is 0."""
    wanted = plant.mqtt.broker
    try:
        with socket.create_server((wanted.host, wanted.port)) as probe:
            address = dataclasses.replace(wanted, port=probe.getsockname()[1])
    except OSError as error:
        raise Failure(
            f"the embedded broker cannot listen on {wanted}: {error.strerror}; "
            "set `mqtt.url` if your own broker is there, or another `mqtt.listen`"
        ) from None
    broker = Amqtt(
        {
            "listeners": {"default": {"type": "tcp", "bind": str(address)}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    await broker.start()
    try:
        yield address
    finally:
        await broker.shutdown()
