"""The arguments of `truespan qualify`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from truespan_edge.errors import BadInput

from .options import Json

Names = list[str] | None


def qualify(
    plant: Annotated[Path | None, Argument(metavar="PLANT", help="The plant file.")] = None,
    channel: Annotated[Names, Option(metavar="NAME", help="Only this channel of the plant.")] = None,
    on: Annotated[str | None, Option(metavar="DATE", help="The date, for drift. [default: today]")] = None,
    function: Annotated[
        str | None,
        Option(metavar="FILE.py:NAME", help="Your own function, in place of a plant. The file is run."),
    ] = None,
    box: Annotated[
        Names, Option(metavar="NAME=LOW:HIGH", help="A parameter of that file's `signal`, and its range.")
    ] = None,
    precision: Annotated[
        float | None, Option(metavar="SHARE", help="Of a function's RMS error at each point. [default: 0.1]")
    ] = None,
    tolerance: Annotated[
        float | None, Option(metavar="LIMIT", help="The error that a function may have.")
    ] = None,
    seed: Annotated[int, Option(metavar="N", min=0, help="Of the random draws.")] = 0,
    as_json: Json = False,
    html: Annotated[Path | None, Option(metavar="FILE", help="Also write a report with plots.")] = None,
) -> None:
    """Test on known signals that each interval holds the truth.

    With --function, find the error of a function of your own. Exits 1 if the test is failed.
    """
    from ..qualify import qualify_plant
    from ..qualify_function import qualify_file

    if plant and not function:
        _refuse("a plant", box=box, precision=precision, tolerance=tolerance)
        qualify_plant(plant, channel or [], on, seed, as_json, html)
    elif function and not plant:
        _refuse("--function", channel=channel, on=on)
        qualify_file(
            function, box or [], 0.1 if precision is None else precision, tolerance, seed, as_json, html
        )
    else:
        raise BadInput("give either a plant file, or --function FILE.py:NAME with a --box")


def _refuse(subject: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise BadInput(f"--{name} does not go with {subject}; leave it out")
