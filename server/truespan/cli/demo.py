"""`truespan demo`."""

import asyncio
import dataclasses
import logging
import socket
import tempfile
import threading
import time
from pathlib import Path

from truespan_edge.errors import BadInput
from truespan_edge.times import SECOND

from ..alarms import messages
from ..demo import Simulation, demo_plant
from ..plant import services
from ..plant.schema import Address
from ..service.server import Server, running, with_private_broker
from ..storage import live_events
from ..storage.store import Store
from ..web.app import application
from ..web.listener import listening
from .terminal import parsed, run_async, start_logging, stop_on_signals


def _or_a_free_port(address: Address) -> Address:
    try:
        with socket.create_server(address):
            return address
    except OSError:
        return Address(address.host, 0)


def demo(listen: str | None) -> None:
    stop = stop_on_signals()
    start = int(time.time()) * SECOND
    plant = with_private_broker(demo_plant(start))
    wanted = parsed("--listen", services.address, listen) if listen else _or_a_free_port(plant.web.listen)
    if not wanted.is_loopback:
        raise BadInput(
            f"--listen: the demo has no logins, so it stays on loopback; give 127.0.0.1:{wanted.port}"
        )
    web = dataclasses.replace(plant.web, listen=wanted)
    start_logging(logging.WARNING)

    async def work(folder: Path) -> None:
        async with running(plant, folder) as server, listening(application(server), web) as address:
            caught_up = [threading.Event() for _ in plant.devices]
            try:
                await asyncio.gather(
                    _narrate(server, address, caught_up, stop),
                    *(
                        asyncio.to_thread(Simulation(device, start).run, server.plant, folder, stop, done.set)
                        for device, done in zip(plant.devices.values(), caught_up, strict=True)
                    ),
                )
            finally:
                stop.set()
                server.closing = True

    with tempfile.TemporaryDirectory(prefix="truespan-demo-") as folder:
        run_async(work(Path(folder)))


async def _narrate(
    server: Server, address: Address, ready: list[threading.Event], stop: threading.Event
) -> None:
    """Print the page's address once the history is in, and then alarms as they come."""
    while not (stop.is_set() or all(each.is_set() for each in ready)):
        await asyncio.sleep(0.1)
    print(f"The demo is at http://{address}/ and its data are in {server.folder}", flush=True)
    print("Faults begin within half a minute, and come and go. Ctrl-C stops it.\n", flush=True)
    with Store(server.folder) as store:
        cursor = 0
        while not stop.is_set():
            cursor, events = live_events.after(store, cursor)
            for event in events:
                if line := messages.describe_event(server.plant, server.live_state.alarm_snapshot, event):
                    print(line.text, flush=True)
            await asyncio.sleep(0.2)
