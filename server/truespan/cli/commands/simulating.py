"""The arguments of `truespan simulate`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from .options import Json, PlantFile


def simulate(
    plant: PlantFile,
    duration: Annotated[
        str | None,
        Option(metavar="TIME", help='As 600 or "2 h". [default: 3,600 samples of the fastest device]'),
    ] = None,
    start: Annotated[str, Option(metavar="DATE", help="Of the first row; drift follows it.")] = "2026-01-01",
    seed: Annotated[int, Option(metavar="N", help="The same seed makes the same log.")] = 0,
    fault: Annotated[
        list[str] | None,
        Option(
            metavar="CHANNEL=KIND[,size=S][,from=T][,to=T]",
            help="Of the kind noise, flicker, walk, drift, step, stuck or dropout.",
        ),
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="For the log. [default: standard output]")
    ] = None,
    as_json: Json = False,
) -> None:
    """Make a log with the true values beside the readings."""
    from ..simulate import simulate

    simulate(plant, duration, start, seed, fault or [], out, as_json)
