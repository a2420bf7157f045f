"""Runs the demo: a server, its page, and a thread for each simulated device."""

import asyncio
import threading
from collections.abc import Callable
from pathlib import Path

from ..alarms import messages
from ..periods.calendar import to_datetime
from ..plant import Plant
from ..service.server import Server, running
from ..storage import live_events
from ..storage.store import Store
from ..web.app import application
from ..web.listener import listening
from . import Simulation, past


async def run_demo(
    plant: Plant, start: int, folder: Path, stop: threading.Event, say: Callable[[str], None]
) -> None:
    """Run until `stop` is set. `say` gets the page's address, and then a line for each alarm event."""
    async with running(plant, folder) as server, listening(application(server), plant.web) as address:
        for draft in past.calibrations(to_datetime(start)):
            await server.record_calibration(draft)
        caught_up = [threading.Event() for _ in plant.devices]
        devices = [
            asyncio.to_thread(Simulation(device, start).run, server.plant, folder, stop, event.set)
            for device, event in zip(plant.devices.values(), caught_up, strict=True)
        ]

        async def narrate() -> None:
            while not (stop.is_set() or all(event.is_set() for event in caught_up)):
                await asyncio.sleep(0.1)
            say(f"The demo is at http://{address}/ and its data are in {folder}")
            say("Faults begin within half a minute, and come and go. Ctrl-C stops it.\n")
            await _announce_alarms(server, stop, say)

        try:
            await asyncio.gather(narrate(), *devices)
        finally:
            stop.set()
            server.closing = True


async def _announce_alarms(server: Server, stop: threading.Event, say: Callable[[str], None]) -> None:
    with Store(server.folder) as store:
        cursor = 0
        while not stop.is_set():
            cursor, events = live_events.after(store, cursor)
            for event in events:
                message = messages.describe_event(server.plant, server.live_state.alarm_snapshot, event)
                if message:
                    say(message.text)
            await asyncio.sleep(0.2)
