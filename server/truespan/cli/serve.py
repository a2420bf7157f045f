"""`truespan serve`: runs the server and its web page."""

import signal
import threading
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from .arguments.options import DEFAULT_DATA_FOLDER, DataOption, PlantArgument
from .arguments.parsing import parse_option
from .terminal.process import run_async, start_logging, stop_on_signals

if TYPE_CHECKING:
    from ..plant import Plant

EXAMPLE = "truespan serve examples/plant.toml"


def command(
    plant_file: PlantArgument,
    data: DataOption = DEFAULT_DATA_FOLDER,
    share: Annotated[
        str, Option(metavar="K/N", help="Run as server K of N servers that divide the devices among them.")
    ] = "1/1",
    listen: Annotated[
        str | None, Option(metavar="HOST:PORT", help="The address of the web page. [default: web.listen]")
    ] = None,
    with_gateways: Annotated[
        bool, Option("--with-gateways", help="Also run the plant's gateways, in this process.")
    ] = False,
) -> None:
    """Run the server. SIGHUP reloads the plant file."""
    reload = threading.Event()
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, lambda *_: reload.set())
    stop = stop_on_signals()

    import gc
    import logging

    from ..web.serving import serve_until_stopped

    def load() -> "Plant":
        return _load_plant(plant_file, share, listen, with_gateways)

    gc.disable()  # until the server has started, since looking for garbage would double that time
    plant = load()
    start_logging()
    run_async(serve_until_stopped(plant, load, data, stop, reload, with_gateways=with_gateways))
    logging.getLogger("truespan").info("stopped")


def _load_plant(path: Path, share: str, listen: str | None, with_gateways: bool) -> "Plant":
    """Return this server's share of the plant, after checking that the server has its secrets and files."""
    import dataclasses

    from truespan_edge.errors import run_checks

    from ..outputs.registry import output_checks
    from ..plant import services
    from ..plant.access import server_checks
    from ..plant.shares import parse_share, share_of
    from ..service.gateway import gateway_checks
    from ..service.plant_file import load_plant

    whole_plant = load_plant(path)
    plant = parse_option("--share", lambda text: share_of(whole_plant, *parse_share(text)), share)
    if listen:
        web = dataclasses.replace(plant.web, listen=parse_option("--listen", services.address, listen))
        plant = dataclasses.replace(plant, web=web)
    run_checks(
        *server_checks(plant), *output_checks(plant), *(gateway_checks(plant) if with_gateways else ())
    )
    return plant
