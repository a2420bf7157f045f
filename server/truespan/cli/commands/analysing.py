"""The arguments of the commands that study a record."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from .options import DATA, Data, Dates, Json, Rate, Timezone

Names = list[str] | None


def analyze(
    log: Annotated[Path | None, Argument(metavar="LOG", help="The log, or - for standard input.")] = None,
    column: Annotated[Names, Option(metavar="NAME", help="Only this column of the log.")] = None,
    rate: Rate = None,
    dates: Dates = None,
    timezone: Timezone = None,
    channel: Annotated[Names, Option(metavar="NAME", help="A stored channel, in place of a log.")] = None,
    data: Data = DATA,
    start: Annotated[str | None, Option("--from", metavar="TIME", help="Start of stored data.")] = None,
    end: Annotated[str | None, Option("--to", metavar="TIME", help="End of stored data.")] = None,
    phase: Annotated[bool, Option("--phase", help="The values are phase: the integral of readings.")] = False,
    taus: Annotated[
        str | None, Option(metavar="A,B,...", help="Averaging times in seconds. [default: octaves]")
    ] = None,
    systematic: Annotated[
        str | None, Option(metavar="A,B,...", help="Bounds of systematic errors, in the readings' unit.")
    ] = None,
    confidence: Annotated[float, Option(metavar="P", help="Of the result.")] = 0.95,
    outliers: Annotated[
        Literal["grubbs", "3-sigma", "chauvenet", "romanovsky", "none"],
        Option(help="The rule that keeps gross errors out of the result."),
    ] = "grubbs",
    remove: Annotated[
        str | None, Option(metavar="A,B,...", help="Take out first: drift, steps, periods, outliers.")
    ] = None,
    as_json: Json = False,
    html: Annotated[Path | None, Option(metavar="FILE", help="Also write a report with plots.")] = None,
) -> None:
    """Tell a record's noise, stability and drift, and its result."""
    from ..analyze import analyze, read_method
    from ..logs import Reading
    from ..records import Stored, read_records

    method = read_method(
        phase, taus, systematic, confidence, None if outliers == "none" else outliers, remove
    )
    stored = Stored(data, channel or [], start, end)
    records = read_records(log, column or [], Reading(rate, dates, timezone), stored)
    analyze(log or data, records, method, as_json, html)
