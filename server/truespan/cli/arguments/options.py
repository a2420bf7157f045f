"""Typer declarations of the arguments and options that several commands have."""

from pathlib import Path
from typing import Annotated, Literal, NamedTuple

from typer import Argument, Option

DEFAULT_DATA_FOLDER = Path("truespan-data")

PlantArgument = Annotated[Path, Argument(metavar="PLANT", help="The plant file.")]
DataOption = Annotated[Path, Option("--data", metavar="DIR", help="The folder for stored data.")]
JsonOption = Annotated[bool, Option("--json", help="Print JSON and nothing else.")]
HtmlOption = Annotated[
    Path | None, Option("--html", metavar="FILE", help="Also write an HTML report, with plots.")
]

# A span of a store's time
FromOption = Annotated[
    str | None, Option("--from", metavar="TIME", help="Begin at this date, or date and time.")
]
ToOption = Annotated[
    str | None, Option("--to", metavar="TIME", help="End just before this date, or date and time.")
]

# The reading, the conditions and the date for which a budget is computed
AtOption = Annotated[
    list[str] | None,
    Option(
        "--at",
        metavar="[NAME=]READING",
        help="The reading of a sampled channel. Can be repeated. [default: the worst in its range]",
    ),
]
ConditionOption = Annotated[
    list[str] | None,
    Option(
        "--condition",
        metavar="NAME=VALUE",
        help="The exact value of a condition, such as ambient=25. Can be repeated.",
    ),
]
OnOption = Annotated[
    str | None, Option("--on", metavar="DATE", help="The date up to which drift is counted. [default: now]")
]

# A log, and how to read its times
LogArgument = Annotated[Path, Argument(metavar="LOG", help="The log file, or - for standard input.")]
_LOGS = Argument(metavar="LOG...", help="The log: a file, several files, a folder, or - for standard input.")
LogsArgument = Annotated[list[Path], _LOGS]
OptionalLogsArgument = Annotated[list[Path] | None, _LOGS]
RateOption = Annotated[
    str | None, Option("--rate", metavar="HZ", help="The sampling rate of a log that has no times.")
]
DatesOption = Annotated[
    Literal["day-first", "month-first", "year-first"] | None,
    Option("--dates", help="How to read a date such as 01/02/26."),
]
TimezoneOption = Annotated[
    str | None,
    Option("--timezone", metavar="ZONE", help="The zone of times that name none, such as Europe/Berlin."),
]
SheetOption = Annotated[
    str | None, Option("--sheet", metavar="NAME", help="The sheet of a workbook. [default: the longest]")
]
FormOption = Annotated[
    Literal["wide", "long"] | None,
    Option("--form", help="Whether the log has a column for each channel, or a row for each tag and time."),
]


class LogOptions(NamedTuple):
    """The values of --rate, --dates, --timezone, --sheet and --form, as they were typed."""

    rate: str | None = None
    dates: str | None = None
    timezone: str | None = None
    sheet: str | None = None
    form: Literal["wide", "long"] | None = None
