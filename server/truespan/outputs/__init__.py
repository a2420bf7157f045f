"""Notifications, and readable JSON on MQTT."""

import asyncio
import contextlib
import logging
import threading
import time
from typing import TYPE_CHECKING

from ..alarms import messages
from ..mqtt import client
from ..storage.store import Store
from .notifications import Notifier, senders
from .readable_mqtt import Publisher

if TYPE_CHECKING:
    from ..service.server import Server

_LAST_WORDS = 5  # seconds in which a message that is on its way may finish

log = logging.getLogger("truespan")


def start(server: "Server", stack: contextlib.AsyncExitStack, tasks: asyncio.TaskGroup) -> None:
    """Start them as tasks, and leave on the stack what stops them."""
    stop, threads = threading.Event(), list[threading.Thread]()

    async def finish() -> None:
        stop.set()
        deadline = time.monotonic() + _LAST_WORDS
        while any(each.is_alive() for each in threads) and time.monotonic() < deadline:
            await asyncio.sleep(0.02)

    stack.push_async_callback(finish)
    # Not in the loop's pool of threads, where targets that hang could leave none for ingest.
    for target, send in senders(server.plant).items():
        notifier = Notifier(target, send, lambda: server.present, Store(server.folder))
        threads.append(threading.Thread(target=notifier.run, args=[stop], daemon=True))
        threads[-1].start()
    stack.callback(tasks.create_task(_log_nuisances(server)).cancel)
    if server.plant.outlets.readable:
        stack.callback(client.end, tasks.create_task(Publisher(server).run()))


async def _log_nuisances(server: "Server") -> None:
    told: dict[str, messages.Line] = {}
    while True:
        found = messages.nuisances(server.plant, server.present.page, time.time_ns())
        for key in found.keys() - told.keys():
            log.warning("%s", found[key].text)
        told = found
        await asyncio.sleep(1)
