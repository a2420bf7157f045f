"""These tests fail if aiomqtt renames its `_client`, or stops using it for the connection."""

import asyncio

from truespan.mqtt.aiomqtt_adapter import ExtendedClient


def test_the_socket_is_that_of_the_connection_to_the_broker(mosquitto):
    async def check():
        client = ExtendedClient("127.0.0.1", mosquitto.port)
        assert client.tcp_socket() is None
        async with client:
            assert client.tcp_socket().getpeername() == ("127.0.0.1", mosquitto.port)

    asyncio.run(check())


def test_a_message_that_is_not_waited_for_is_sent_before_the_next_one_and_is_retained(mosquitto):
    async def check():
        async with asyncio.timeout(20), ExtendedClient("127.0.0.1", mosquitto.port) as client:
            client.publish_nowait("adapter", b"first", retain=True)
            await client.subscribe("adapter")
            message = await anext(client.messages)
            assert (message.payload, message.retain) == (b"first", True)

    asyncio.run(check())
