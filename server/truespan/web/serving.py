"""Runs a server with its web page until it is stopped, and reloads the plant file on request.

A reload stops every part and starts it again, so any key may change. It loses nothing, because devices keep
every frame that has not been acknowledged.
"""

import asyncio
import contextlib
import gc
import logging
import threading
from collections.abc import Callable
from pathlib import Path

from truespan_edge.errors import BadInput, Failure

from ..plant import Plant
from ..service.server import Server, running
from .app import application
from .listener import listening

log = logging.getLogger("truespan")


async def serve_until_stopped(
    plant: Plant, load: Callable[[], Plant], folder: Path, stop: threading.Event, reload: threading.Event
) -> None:
    """Serve `plant` until `stop` is set. Each time that `reload` is set, serve what `load` returns instead.

    If the new plant cannot be loaded or started, the previous one is served again, and `/health` says why.
    """
    wanted: Plant | None = plant
    while wanted:
        async with contextlib.AsyncExitStack() as stack:
            is_reload = wanted is not plant
            try:
                server = await _start(stack, wanted, folder)
            except (BadInput, Failure) as error:
                if not is_reload:
                    raise
                await stack.aclose()
                server = await _start(stack, plant, folder)
                _report_failed_reload(server, error)
            else:
                if is_reload:
                    plant = wanted
                    log.info("reloaded the plant file")
            wanted = await _wait_for_new_plant(server, load, stop, reload)


async def _start(stack: contextlib.AsyncExitStack, plant: Plant, folder: Path) -> Server:
    server = await stack.enter_async_context(running(plant, folder))
    address = await stack.enter_async_context(listening(application(server), plant.web))
    stack.callback(setattr, server, "closing", True)
    # Without this, each full garbage collection would walk the whole plant, and delay its alarms.
    gc.freeze()
    stack.callback(gc.unfreeze)
    scheme = "https" if plant.web.certificate else "http"
    channels = "1 channel" if len(plant.channels) == 1 else f"{len(plant.channels):,} channels"
    log.info("serving %s at %s://%s, with data in %s", channels, scheme, address, folder)
    return server


async def _wait_for_new_plant(
    server: Server, load: Callable[[], Plant], stop: threading.Event, reload: threading.Event
) -> Plant | None:
    """Wait for a reload that finds a valid plant file. Return None when it is time to stop."""
    while not stop.is_set():
        if reload.is_set():
            reload.clear()
            try:
                return await asyncio.to_thread(load)
            except BadInput as error:
                _report_failed_reload(server, error)
        await asyncio.sleep(0.1)  # A signal handler cannot wake the event loop through a threading.Event.
    return None


def _report_failed_reload(server: Server, error: Exception) -> None:
    server.reload_error = str(error)
    log.error("the plant file was not taken, and the one before stays: %s", error)
