"""`truespan serve`.

A reload stops every part and starts it again. That loses nothing, since devices keep what has not been
acknowledged, and it lets any key change.
"""

import asyncio
import contextlib
import dataclasses
import functools
import gc
import logging
import signal
import threading
from collections.abc import Callable
from pathlib import Path

from truespan_edge.errors import BadInput, Failure

from ..outputs.registry import check_outputs
from ..plant import Plant, services
from ..plant.access import check_server
from ..plant.shares import parse_share, share_of
from ..service.plant_file import load_plant
from ..service.server import Server, running
from ..web.app import application
from ..web.listener import listening
from .terminal import count, parsed, run_async, start_logging, stop_on_signals

log = logging.getLogger("truespan")


def serve(path: Path, folder: Path, share: str, listen: str | None) -> None:
    stop, reload = stop_on_signals(), threading.Event()
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, lambda *_: reload.set())
    load = functools.partial(_load, path, share, listen)
    plant = load()
    start_logging()
    run_async(_serve(plant, load, folder, stop, reload))
    log.info("stopped")


def _load(path: Path, share: str, listen: str | None) -> Plant:
    whole = load_plant(path)
    plant = parsed("--share", lambda text: share_of(whole, *parse_share(text)), share)
    if listen:
        web = dataclasses.replace(plant.web, listen=parsed("--listen", services.address, listen))
        plant = dataclasses.replace(plant, web=web)
    check_server(plant)
    check_outputs(plant)
    return plant


async def _serve(
    plant: Plant, load: Callable[[], Plant], folder: Path, stop: threading.Event, reload: threading.Event
) -> None:
    wanted: Plant | None = plant
    while wanted:
        async with contextlib.AsyncExitStack() as stack:
            try:
                server = await _start(stack, wanted, folder)
                if wanted is not plant:
                    plant = wanted
                    log.info("reloaded the plant file")
            except (BadInput, Failure) as error:
                if wanted is plant:
                    raise
                await stack.aclose()
                _refuse(server := await _start(stack, plant, folder), error)
            wanted = await _next_plant(server, load, stop, reload)


async def _start(stack: contextlib.AsyncExitStack, plant: Plant, folder: Path) -> Server:
    server = await stack.enter_async_context(running(plant, folder))
    address = await stack.enter_async_context(listening(application(server), plant.web))
    stack.callback(setattr, server, "closing", True)
    gc.freeze()  # else each full collection would walk the whole plant, and hold up its alarms
    stack.callback(gc.unfreeze)
    url = f"{'https' if plant.web.certificate else 'http'}://{address}"
    log.info("serving %s at %s, with data in %s", count(len(plant.channels), "channel"), url, folder)
    return server


async def _next_plant(
    server: Server, load: Callable[[], Plant], stop: threading.Event, reload: threading.Event
) -> Plant | None:
    """Wait for a reload that finds a good file. None when it is time to stop."""
    while not stop.is_set():
        if reload.is_set():
            reload.clear()
            try:
                return await asyncio.to_thread(load)
            except BadInput as error:
                _refuse(server, error)
        await asyncio.sleep(0.1)  # a signal handler cannot wake the loop through a threading.Event
    return None


def _refuse(server: Server, error: Exception) -> None:
    server.reload_error = str(error)
    log.error("the plant file was not taken, and the one before stays: %s", error)
