"""Replays a log: sends it through a gateway, a private broker and a server, into a store."""

import asyncio
import threading
from collections.abc import Callable, Sequence
from pathlib import Path

from truespan_edge.errors import Failure
from truespan_edge.logs import Log

from ..plant import Plant
from .log_sender import LogSender
from .server import Server, running, with_private_broker


def log_senders(plant: Plant, log: Log) -> list[LogSender]:
    """Return a sender for each device that has a column in the log, in the order in which they must send.

    If no device has one, the first device's error names the columns that it needs.
    """
    devices = list(plant.devices.values())
    present = [device for device in devices if any(log.has(channel.column) for channel in device.channels)]
    # A device that measures a condition goes first, because the budgets of the others need its readings.
    conditions = plant.conditions.values()
    condition_devices = {plant.channels[each.channel].device for each in conditions if each.channel}
    present.sort(key=lambda device: device.name not in condition_devices)
    return LogSender.each_of(present or devices[:1], log)


async def replay(
    plant: Plant,
    senders: Sequence[LogSender],
    folder: Path,
    stop: threading.Event,
    advance: Callable[[int], None],
) -> Server:
    """Store all that the senders hold, and return the server, which has then stopped.

    `advance` is called with each further number of rows that were sent.
    """
    async with running(with_private_broker(plant), folder, live=False) as server:
        await server.receiver.connected.wait()
        try:
            for sender in senders:
                finished = await asyncio.to_thread(sender.send, server.plant, None, stop, advance)
                if not finished:
                    raise Failure("stopped before the whole log was stored; run the same command to finish")
        except asyncio.CancelledError:
            stop.set()  # ends the sender's thread
            raise
        await server.finish_maintenance(stop.is_set)
    return server
