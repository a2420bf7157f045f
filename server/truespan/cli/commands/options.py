"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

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

LogFile = Annotated[Path, Argument(metavar="LOG", help="The log, or - for standard input.")]
Rate = Annotated[str | None, Option(metavar="HZ", help="The rate of a log that has no times.")]
Dates = Annotated[
    Literal["day-first", "month-first", "year-first"] | None, Option(help="How to read 01/02/26.")
]
Timezone = Annotated[str | None, Option(metavar="ZONE", help="Of times that name none, as Europe/Berlin.")]
