"""`truespan init`."""

import sys
from pathlib import Path

import numpy as np

from truespan_edge.errors import BadInput

from ..plant import template
from .logs import Reading, opened, tell_of_jumps


def init(path: Path | None, reading: Reading) -> None:
    text = template.example() if path is None else _of_log(path, reading)
    sys.stdout.buffer.write(text.encode())  # a plant file is UTF-8, whatever the terminal's code page


def _of_log(path: Path, reading: Reading) -> str:
    with opened(path, reading) as log:
        if not (log.timed or reading.rate):
            raise BadInput(f"{log.name}: its rows have no times; give their rate, as in --rate 10")
        names, survey = log.columns, log.survey(log.columns)
        tell_of_jumps(log, survey)
        least, greatest = np.full((2, len(names)), np.nan)
        for _, values in log.read(names):
            least = np.fmin(least, np.fmin.reduce(values, axis=1))
            greatest = np.fmax(greatest, np.fmax.reduce(values, axis=1))
        extents = zip(names, least.tolist(), greatest.tolist(), strict=True)
        columns = [template.Column(name, log.units.get(name), *extent) for name, *extent in extents]
    if reading.dates:
        print(f"Give `replay` --dates {reading.dates} too: a plant file does not hold it.", file=sys.stderr)
    return template.of_log(columns, survey.period, reading.timezone)
