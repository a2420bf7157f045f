"""`truespan serve` and `truespan demo`."""

import asyncio
import logging
import socket
import tempfile
from importlib import resources
from pathlib import Path

from ..gateways import follow_sources
from ..plant import Plant, load_plant, parse_plant, services
from ..plant.schema import Address
from ..server import privately, running
from ..web.app import application
from ..web.listener import listening
from .terminal import count, parsed, run_async, start_logging, stop_on_signals, until

log = logging.getLogger("truespan")


def serve(path: Path, folder: Path) -> None:
    stop = stop_on_signals()
    plant = load_plant(path)
    start_logging()

    async def work() -> None:
        async with (
            running(plant, folder) as server,
            listening(application(server), plant.web.listen) as address,
        ):
            log.info(
                "serving %s at http://%s, with data in %s",
                count(len(plant.channels), "channel"),
                address,
                folder,
            )
            await until(stop)
            server.closing = True

    run_async(work())
    log.info("stopped")


def _or_a_free_port(address: Address) -> Address:
    try:
        with socket.create_server(address):
            return address
    except OSError:
        return Address(address.host, 0)


def demo(listen: str | None) -> None:
    stop = stop_on_signals()
    plant = privately(parse_plant(resources.files("truespan.demo").joinpath("plant.toml").read_text()))
    wanted = parsed("--listen", services.address, listen) if listen else _or_a_free_port(plant.web.listen)
    start_logging(logging.WARNING)

    async def work(plant: Plant, folder: Path) -> None:
        async with running(plant, folder) as server, listening(application(server), wanted) as address:
            print(
                f"The demo is at http://{address}/health and its data are in {folder}. Ctrl-C stops it.",
                flush=True,
            )
            try:
                devices = plant.devices.values()
                await asyncio.gather(
                    *(asyncio.to_thread(follow_sources, server.plant, d, folder, stop) for d in devices)
                )
            finally:
                stop.set()
                server.closing = True

    with tempfile.TemporaryDirectory(prefix="truespan-demo-") as folder:
        run_async(work(plant, Path(folder)))
