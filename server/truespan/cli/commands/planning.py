"""The arguments of the commands that work on a plant file."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .options import At, Dates, Json, Known, On, PlantFile, Rate, Timezone


def init(
    log: Annotated[Path | None, Argument(metavar="LOG", help="A log to take channels from.")] = None,
    rate: Rate = None,
    dates: Dates = None,
    timezone: Timezone = None,
) -> None:
    """Print a commented plant file to start from."""
    from ..init import init
    from ..logs import Reading

    init(log, Reading(rate, dates, timezone))


def check(plant: PlantFile, json: Json = False) -> None:
    """Check a plant file, and report every mistake in it."""
    from ..check import check

    check(plant, json)


def budget(
    plant: PlantFile,
    channel: Annotated[str | None, Argument(metavar="CHANNEL", help="[default: every channel]")] = None,
    at: At = None,
    condition: Known = None,
    on: On = None,
    monte_carlo: Annotated[bool, Option("--monte-carlo", help="Check the bounds by simulation.")] = False,
    html: Annotated[Path | None, Option(metavar="FILE", help="Also write a report to hand in.")] = None,
    json: Json = False,
) -> None:
    """Print error budgets by all three methods. Exits 1 if one is unfit."""
    from ..budget import budget

    budget(plant, channel, at or [], condition or [], on, json, simulate=monte_carlo, html=html)


def require(
    plant: PlantFile,
    channel: Annotated[str, Argument(metavar="CHANNEL", help="A channel with a tolerance.")],
    at: At = None,
    condition: Known = None,
    on: On = None,
    json: Json = False,
) -> None:
    """Print what each input must achieve for a tolerance to hold."""
    from ..require import require

    require(plant, channel, at or [], condition or [], on, json)
