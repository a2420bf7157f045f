"""`truespan init`: prints a plant file to start from, with a channel for each column of a log if given."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from truespan_edge.errors import BadInput

from .arguments.options import DatesOption, LogOptions, RateOption, TimezoneOption

if TYPE_CHECKING:
    from truespan_edge.logs import Log

    from ..plant.template import Column

EXAMPLE = "truespan init examples/log.csv > plant.toml"


def command(
    log: Annotated[
        Path | None, Argument(metavar="LOG", help="A log file. Each of its columns becomes a channel.")
    ] = None,
    rate: RateOption = None,
    dates: DatesOption = None,
    timezone: TimezoneOption = None,
) -> None:
    """Print a commented plant file to start from."""
    from ..plant import template

    text = template.example() if log is None else _plant_file_for_log(log, LogOptions(rate, dates, timezone))
    sys.stdout.buffer.write(text.encode())  # a plant file is UTF-8, whatever the terminal's code page


def _plant_file_for_log(path: Path, options: LogOptions) -> str:
    from ..plant import template
    from .arguments.logs import describe_log, open_log, warn_of_time_jumps

    with open_log(path, options) as log:
        if not (log.timed or options.rate):
            raise BadInput(f"{log.name}: its rows have no times; give their rate, as in --rate 10")
        groups = log.groups(log.columns) or [[]]
        surveys = [log.survey(group) for group in groups]
        describe_log(log, surveys)
        devices = []
        for group, survey in zip(groups, surveys, strict=True):
            warn_of_time_jumps(log, survey)
            devices.append(template.Group(_summarise(log, group), survey.period))
    if options.dates:
        print(f"Give `replay` --dates {options.dates} too: a plant file does not hold it.", file=sys.stderr)
    return template.of_log(devices, options.timezone)


def _summarise(log: "Log", names: list[str]) -> "list[Column]":
    import numpy as np

    from ..plant.template import Column

    minima = np.full(len(names), np.nan)
    maxima = np.full(len(names), np.nan)
    for _, values in log.read(names):
        minima = np.fmin(minima, np.fmin.reduce(values, axis=1))
        maxima = np.fmax(maxima, np.fmax.reduce(values, axis=1))
    return [
        Column(name, log.units.get(name), minimum, maximum, log.invalid_codes(name))
        for name, minimum, maximum in zip(names, minima.tolist(), maxima.tolist(), strict=True)
    ]
