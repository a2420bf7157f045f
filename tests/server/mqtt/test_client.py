import asyncio
import contextlib

from truespan.mqtt import client as mqtt
from truespan_edge.broker import Broker


def test_messages_arrive_in_order_and_a_sender_can_be_cancelled_at_any_moment(mosquitto):
    messages = [("t", b"%d" % number) for number in range(50)]
    received = []

    async def send_forever(client):
        while True:
            await client.send([("unsubscribed", b"")])

    async def exchange():
        async with mqtt.Client(
            Broker(port=mosquitto.port), lambda each: received.append(each.payload)
        ) as client:
            await client.subscribe("t")
            await client.send(messages)
            while len(received) < len(messages):
                await asyncio.sleep(0.01)
            for turns in range(1, 20):
                task = asyncio.create_task(send_forever(client))
                for _ in range(turns):
                    await asyncio.sleep(0)
                task.cancel()
                await asyncio.wait([task], timeout=2)
                assert task.cancelled()

    asyncio.run(exchange())
    assert received == [payload for _, payload in messages]


def test_a_task_that_swallows_its_cancellation_is_cancelled_again():
    async def stubborn():
        with contextlib.suppress(asyncio.CancelledError):
            await asyncio.sleep(60)
        await asyncio.sleep(60)

    async def stop():
        task = asyncio.create_task(stubborn())
        await asyncio.sleep(0)
        mqtt.cancel_until_done(task)
        await asyncio.wait([task], timeout=20)
        return task.cancelled()

    assert asyncio.run(stop())
