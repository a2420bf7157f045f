import asyncio
import contextlib

from truespan.mqtt import client as mqtt
from truespan_edge.broker import Broker


def test_messages_arrive_in_order_and_a_sender_stops_at_whatever_moment_it_is_cancelled(mosquitto):
    messages, heard = [("t", b"%d" % number) for number in range(50)], []

    async def chatter(client):
        while True:
            await client.send([("unheard", b"")])

    async def converse():
        async with mqtt.Client(
            Broker(port=mosquitto.port), lambda each: heard.append(each.payload)
        ) as client:
            await client.subscribe("t")
            await client.send(messages)
            while len(heard) < len(messages):
                await asyncio.sleep(0.01)
            for turns in range(1, 20):
                task = asyncio.create_task(chatter(client))
                for _ in range(turns):
                    await asyncio.sleep(0)
                task.cancel()
                await asyncio.wait([task], timeout=2)
                assert task.cancelled()

    asyncio.run(converse())
    assert heard == [payload for _, payload in messages]


def test_a_task_that_swallows_its_cancellation_is_ended_all_the_same():
    async def stubborn():
        with contextlib.suppress(asyncio.CancelledError):
            await asyncio.sleep(60)
        await asyncio.sleep(60)

    async def stop():
        task = asyncio.create_task(stubborn())
        await asyncio.sleep(0)
        mqtt.end(task)
        await asyncio.wait([task], timeout=20)
        return task.cancelled()

    assert asyncio.run(stop())
