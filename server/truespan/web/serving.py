"""Runs a server with its web page until it is stopped, and reloads the plant file on request."""

import asyncio
import contextlib
import gc
import logging
import sys
import threading
from collections.abc import AsyncIterator, Callable
from pathlib import Path

from truespan_edge.errors import BadInput, Failure

from ..mqtt.client import cancel_until_done
from ..plant import Plant
from ..service.gateway import Gateways
from ..service.parts import Parts, as_task
from ..service.server import Server, running
from .app import application, link_to_peers
from .listener import listening
from .peers.link import PeerLink

_THREAD_TURN_SECONDS = 0.001  # An alarm waits this long for ingest's thread, at each step to the browser.

log = logging.getLogger("truespan")


async def serve_until_stopped(
    plant: Plant,
    load: Callable[[], Plant],
    folder: Path,
    stop: threading.Event,
    reload: threading.Event,
    *,
    with_gateways: bool = False,
) -> None:
    """Serve `plant` until `stop` is set. Each time that `reload` is set, serve what `load` returns instead.

    If the new plant cannot be loaded or started, the previous one stays, and `/health` says why.
    """
    async with running(plant, folder) as server, asyncio.TaskGroup() as tasks, Parts() as parts:
        gateways = Gateways(folder, tasks, parts) if with_gateways else None
        try:
            await _serve_page(server, parts, tasks)
            if gateways:
                await gateways.follow(server.plant)
            while not stop.is_set():
                if reload.is_set():
                    reload.clear()
                    plant = await _reload(server, parts, tasks, plant, load)
                    if gateways:
                        await gateways.follow(server.plant)
                await asyncio.sleep(0.1)  # A signal handler cannot wake the loop through a threading.Event.
        finally:
            server.closing = True


async def _reload(
    server: Server, parts: Parts, tasks: asyncio.TaskGroup, present: Plant, load: Callable[[], Plant]
) -> Plant:
    """Change to the plant that `load` returns, if that can be done. Return the plant that is then served."""
    wanted = None
    try:
        wanted = await asyncio.to_thread(load)
        await server.change_plant(wanted)
        await _serve_page(server, parts, tasks)
    except (BadInput, Failure) as error:
        if wanted:
            await server.change_plant(present)
            await _serve_page(server, parts, tasks)
        server.reload_error = str(error)
        log.error("the plant file was not taken, and the one before stays: %s", error)
        return present
    server.reload_error = None
    log.info("reloaded the plant file")
    return wanted


async def _link_to_peers(server: Server, parts: Parts, tasks: asyncio.TaskGroup) -> PeerLink | None:
    @contextlib.asynccontextmanager
    async def linked() -> AsyncIterator[PeerLink]:
        link = link_to_peers(server)
        async with as_task(tasks, link.run(), cancel_until_done):
            yield link

    plant = server.plant
    if plant.whole is None:
        return None
    return await parts.ensure("peers", (plant.mqtt.broker, plant.mqtt.prefix), linked)


async def _serve_page(server: Server, parts: Parts, tasks: asyncio.TaskGroup) -> None:
    web = server.plant.web
    settings = web, web.certificate and web.certificate.fingerprint()
    link = await _link_to_peers(server, parts, tasks)
    address = await parts.ensure("page", (settings, link), lambda: listening(application(server, link), web))
    # Without this, each full garbage collection would walk the whole plant, and delay its alarms.
    gc.unfreeze()
    gc.collect()
    gc.freeze()
    gc.enable()
    sys.setswitchinterval(_THREAD_TURN_SECONDS)
    scheme = "https" if web.certificate else "http"
    count = len(server.plant.channels)
    channels = "1 channel" if count == 1 else f"{count:,} channels"
    log.info("serving %s at %s://%s, with data in %s", channels, scheme, address, server.folder)
