"""These tests fail if aiomqtt or paho changes a private part that the adapter uses."""

import asyncio

import aiomqtt

from truespan.mqtt.aiomqtt_adapter import ExtendedClient


def test_messages_of_every_length_are_written_together_and_read_from_the_buffer(mosquitto):
    lengths = [0, 1, *range(110, 130), *range(16_360, 16_390), 300_000, 2_097_152, 5]
    sent = [(f"together/é{number}", bytes([number]) * length) for number, length in enumerate(lengths)]

    async def check(reader, writer):
        async with (
            asyncio.timeout(20),
            reader("127.0.0.1", mosquitto.port) as one,
            writer("127.0.0.1", mosquitto.port) as other,
        ):
            await one.subscribe("together/#")
            other.publish_nowait(sent, retain=False)
            messages = [await anext(one.messages) for _ in sent]
            assert [(each.topic.value, each.payload) for each in messages] == sent

    for reader in aiomqtt.Client, ExtendedClient:
        asyncio.run(check(reader, ExtendedClient))


def test_a_message_that_is_not_waited_for_is_sent_before_the_next_one_and_is_retained(mosquitto):
    async def check():
        async with asyncio.timeout(20), ExtendedClient("127.0.0.1", mosquitto.port) as client:
            client.publish_nowait([("adapter", b"first")], retain=True)
            await client.subscribe("adapter")
            message = await anext(client.messages)
            assert (message.payload, message.retain) == (b"first", True)

    asyncio.run(check())
