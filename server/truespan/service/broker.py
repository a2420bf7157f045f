"""The embedded MQTT broker, for a plant that has no broker of its own."""

import asyncio
import contextlib
import dataclasses
import ssl
from collections.abc import AsyncIterator

from truespan_edge.broker import Broker
from truespan_edge.errors import BadInput

from ..plant import Plant
from ..plant.access import accounts
from ..plant.schema import Address
from .amqtt_adapter import RestrictedBroker
from .broker_access import AccessRules
from .ports import open_port


@contextlib.asynccontextmanager
async def embedded(plant: Plant) -> AsyncIterator[Broker]:
    """Run a broker, and yield the settings with which the server itself connects to it.

    The broker listens at the plant's `mqtt.listen`, or on a free port if that port is 0.
    """
    _, server_count = plant.share
    if server_count > 1:
        raise BadInput("mqtt.url: missing; servers that divide a plant need one broker, so give its URL")
    mqtt = plant.mqtt
    tls = mqtt.certificate.context() if mqtt.certificate and mqtt.broker.tls else None
    broker = RestrictedBroker(AccessRules(accounts(plant) if mqtt.password else {}))

    # The ports close last, because closing one waits until the broker has disconnected its clients.
    async with contextlib.AsyncExitStack() as ports:
        await broker.start()
        try:
            address = await _listen(ports, broker, mqtt.listen, tls)
            if tls:
                # The certificate need not name an address at which the server can reach itself.
                # So the server uses a second port, on the loopback interface and without TLS.
                address = await _listen(ports, broker, Address("127.0.0.1", 0), None)
            yield dataclasses.replace(mqtt.broker, host=address.host, port=address.port, tls=False)
        finally:
            await broker.shutdown()


async def _listen(
    ports: contextlib.AsyncExitStack, broker: RestrictedBroker, wanted: Address, tls: ssl.SSLContext | None
) -> Address:
    """Pass the connections to an address on to the broker. Return the address with its real port."""
    fix = "set `mqtt.url` if your own broker is there, or another `mqtt.listen`"
    # This socket only finds the port. asyncio opens one for each address that the host name has.
    with open_port(wanted, "the embedded broker", fix) as probe:
        port = probe.getsockname()[1]
    listener = await asyncio.start_server(broker.serve_connection, wanted.host, port, ssl=tls)
    await ports.enter_async_context(listener)
    return Address(wanted.host, port)
