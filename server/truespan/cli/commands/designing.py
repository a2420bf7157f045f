"""The arguments of `truespan design`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .options import Json, On, PlantFile


def design(
    plant: PlantFile,
    channel: Annotated[str | None, Argument(metavar="CHANNEL", help="[default: all with a design]")] = None,
    on: On = None,
    probes: Annotated[
        int | None, Option(metavar="N", help="Points of the Sobol sequence to start from. [default: 4096]")
    ] = None,
    html: Annotated[Path | None, Option(metavar="FILE", help="Also write a report, with plots.")] = None,
    json: Json = False,
) -> None:
    """Choose instruments, bits, rate and filter. Exits 1 if no design will do."""
    from ..design import design

    design(plant, channel, on, probes, html, json)
