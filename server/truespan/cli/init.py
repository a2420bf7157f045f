"""`truespan init`: prints a plant file to start from, with a channel for each column of a log if given."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument

from truespan_edge.errors import BadInput

from .arguments.options import DatesOption, LogOptions, RateOption, TimezoneOption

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
    import numpy as np

    from ..plant import template
    from .arguments.logs import open_log, warn_of_time_jumps

    with open_log(path, options) as log:
        if not (log.timed or options.rate):
            raise BadInput(f"{log.name}: its rows have no times; give their rate, as in --rate 10")
        names = log.columns
        survey = log.survey(names)
        warn_of_time_jumps(log, survey)
        minima = np.full(len(names), np.nan)
        maxima = np.full(len(names), np.nan)
        for _, values in log.read(names):
            minima = np.fmin(minima, np.fmin.reduce(values, axis=1))
            maxima = np.fmax(maxima, np.fmax.reduce(values, axis=1))
        columns = [
            template.Column(name, log.units.get(name), minimum, maximum)
            for name, minimum, maximum in zip(names, minima.tolist(), maxima.tolist(), strict=True)
        ]
    if options.dates:
        print(f"Give `replay` --dates {options.dates} too: a plant file does not hold it.", file=sys.stderr)
    return template.of_log(columns, survey.period, options.timezone)
