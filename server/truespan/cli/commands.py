"""Every command's arguments and help."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option, Typer

app = Typer(
    help="Monitors measuring channels: every reading with the interval in which the true value lies.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

PlantFile = Annotated[Path, Argument(metavar="PLANT", help="The plant file.")]
Data = Annotated[Path, Option("--data", metavar="DIR", help="The data folder.")]
Json = Annotated[bool, Option("--json", help="Print JSON and nothing else.")]
At = Annotated[
    list[str] | None,
    Option(metavar="[NAME=]READING", help="A sampled channel's reading. [default: the worst in its range]"),
]
Known = Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="A condition known exactly.")]
On = Annotated[str | None, Option(metavar="DATE", help="The date, for drift. [default: now]")]
DATA = Path("truespan-data")


@app.command()
def demo(
    listen: Annotated[
        str | None, Option(metavar="HOST:PORT", help="[default: 127.0.0.1:8080, or a free port]")
    ] = None,
) -> None:
    """Run a simulated plant, with nothing to set up."""
    from .demo import demo

    demo(listen)


@app.command()
def check(plant: PlantFile, json: Json = False) -> None:
    """Check a plant file, and report every mistake in it."""
    from .check import check

    check(plant, json)


@app.command()
def serve(
    plant: PlantFile,
    data: Data = DATA,
    share: Annotated[str, Option(metavar="K/N", help="Be server K of N that divide the devices.")] = "1/1",
    listen: Annotated[str | None, Option(metavar="HOST:PORT", help="In place of web.listen.")] = None,
) -> None:
    """Run the server. SIGHUP reloads the plant file."""
    from .serve import serve

    serve(plant, data, share, listen)


@app.command()
def backup(target: Annotated[Path, Argument(metavar="DIR", help="A new folder.")], data: Data = DATA) -> None:
    """Copy the store, also while the server runs."""
    from .backup import backup

    backup(data, target)


@app.command()
def acl(plant: PlantFile) -> None:
    """Print a Mosquitto ACL under which a device can publish only as itself."""
    from .acl import acl

    acl(plant)


@app.command()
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
) -> None:
    """Run a gateway."""
    from .edge import edge

    edge(plant, device, data, log, speed)


device = Typer(help="Work with boards.", no_args_is_help=True, rich_markup_mode=None)
app.add_typer(device, name="device")


@device.command()
def build(
    plant: PlantFile,
    device: Annotated[str, Option(metavar="NAME", help="The device that this board is.")],
    board: Annotated[Literal["rp2", "esp32", "unix"], Option(help="The MicroPython port.")],
    out: Annotated[Path, Option(metavar="DIR", help="A new folder, or an earlier build.")],
    json: Json = False,
) -> None:
    """Build the folder to copy to a board."""
    from .device import build

    build(plant, device, board, out, json)


@app.command()
def replay(
    plant: PlantFile, log: Annotated[Path, Argument(help="The log.")], data: Data = DATA, json: Json = False
) -> None:
    """Put a log through gateway, broker, server and store."""
    from .replay import replay

    replay(plant, log, data, json)


@app.command()
def export(
    what: Literal["readings", "accuracy", "alarms", "allan", "gaps"],
    data: Data = DATA,
    channel: Annotated[list[str] | None, Option(metavar="NAME", help="Only this channel.")] = None,
) -> None:
    """Print stored data as CSV."""
    from .export import export

    export(what, data, channel or [])


@app.command()
def budget(
    plant: PlantFile,
    channel: Annotated[str | None, Argument(help="[default: every channel]")] = None,
    at: At = None,
    condition: Known = None,
    on: On = None,
    monte_carlo: Annotated[bool, Option("--monte-carlo", help="Check the bounds by simulation.")] = False,
    html: Annotated[Path | None, Option(metavar="FILE", help="Also write a report to hand in.")] = None,
    json: Json = False,
) -> None:
    """Print error budgets by all three methods. Exits 1 if one is unfit."""
    from .budget import budget

    budget(plant, channel, at or [], condition or [], on, json, simulate=monte_carlo, html=html)


@app.command()
def require(
    plant: PlantFile,
    channel: Annotated[str, Argument(help="A channel with a tolerance.")],
    at: At = None,
    condition: Known = None,
    on: On = None,
    json: Json = False,
) -> None:
    """Print what each input must achieve for a tolerance to hold."""
    from .require import require

    require(plant, channel, at or [], condition or [], on, json)
