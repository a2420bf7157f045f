"""The arguments of the commands that move and keep readings."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from .options import DATA, Data, Dates, Json, LogFile, PlantFile, Rate, Timezone


def demo(
    listen: Annotated[
        str | None, Option(metavar="HOST:PORT", help="[default: 127.0.0.1:8080, or a free port]")
    ] = None,
) -> None:
    """Run a simulated plant, with nothing to set up."""
    from ..demo import demo

    demo(listen)


def serve(
    plant: PlantFile,
    data: Data = DATA,
    share: Annotated[str, Option(metavar="K/N", help="Be server K of N that divide the devices.")] = "1/1",
    listen: Annotated[str | None, Option(metavar="HOST:PORT", help="In place of web.listen.")] = None,
) -> None:
    """Run the server. SIGHUP reloads the plant file."""
    from ..serve import serve

    serve(plant, data, share, listen)


def edge(
    plant: PlantFile,
    device: Annotated[str, Option(metavar="NAME", help="The device that this gateway is.")],
    data: Data = DATA,
    log: Annotated[
        Path | None, Option(metavar="FILE", help="Send this log, and exit when it is stored.")
    ] = None,
    speed: Annotated[
        float | None, Option(metavar="X", help="Send it at X times real time, not flat out.")
    ] = None,
    rate: Rate = None,
    dates: Dates = None,
    timezone: Timezone = None,
) -> None:
    """Run a gateway."""
    from ..edge import edge
    from ..logs import Reading

    edge(plant, device, data, log, speed, Reading(rate, dates, timezone))


def replay(
    plant: PlantFile,
    log: LogFile,
    data: Data = DATA,
    rate: Rate = None,
    dates: Dates = None,
    timezone: Timezone = None,
    json: Json = False,
) -> None:
    """Put a log through gateway, broker, server and store."""
    from ..logs import Reading
    from ..replay import replay

    replay(plant, log, data, json, Reading(rate, dates, timezone))


def export(
    what: Annotated[Literal["readings", "accuracy", "alarms", "allan", "gaps"], Argument(metavar="WHAT")],
    data: Data = DATA,
    channel: Annotated[list[str] | None, Option(metavar="NAME", help="Only this channel.")] = None,
) -> None:
    """Print stored data as CSV."""
    from ..export import export

    export(what, data, channel or [])


def backup(target: Annotated[Path, Argument(metavar="DIR", help="A new folder.")], data: Data = DATA) -> None:
    """Copy the store, also while the server runs."""
    from ..backup import backup

    backup(data, target)


def acl(plant: PlantFile) -> None:
    """Print a Mosquitto ACL. Under it a device can publish only as itself."""
    from ..acl import acl

    acl(plant)


def build(
    plant: PlantFile,
    device: Annotated[str, Option(metavar="NAME", help="The device that this board is.")],
    board: Annotated[Literal["rp2", "esp32", "unix"], Option(help="The MicroPython port.")],
    out: Annotated[Path, Option(metavar="DIR", help="A new folder, or an earlier build.")],
    json: Json = False,
) -> None:
    """Build the folder to copy to a board."""
    from ..device import build

    build(plant, device, board, out, json)
