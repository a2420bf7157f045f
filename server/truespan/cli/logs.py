"""Opening a log as the command line describes it."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from truespan_edge.errors import BadInput
from truespan_edge.logs import Log, LogError, Survey

from ..plant import services, units

_RATES = (1e-8, 1e9)


class Reading(NamedTuple):
    """--rate, --dates and --timezone, as they were typed."""

    rate: str | None = None
    dates: str | None = None
    timezone: str | None = None


@contextlib.contextmanager
def opened(path: Path, reading: Reading, timezone: str = "UTC") -> Iterator[Log]:
    """`timezone` holds where neither the log nor --timezone names one."""
    try:
        timezone = services.timezone(reading.timezone or timezone)
    except ValueError as error:
        raise BadInput(f"--timezone: {error}") from None
    try:
        yield Log(path, timezone, rate=_hertz(reading.rate), dates=reading.dates)
    except LogError as error:
        raise BadInput(str(error)) from None


def _hertz(typed: str | None) -> float | None:
    if typed is None:
        return None
    with contextlib.suppress(ValueError):
        rate = units.frequency(typed) if typed[-1:].isalpha() else float(typed)
        if _RATES[0] <= rate <= _RATES[1]:
            return rate
    raise BadInput(f'--rate: "{typed}" is not a rate from 1e-8 Hz to 1 GHz; write it as 10, 0.5 or "2 kHz"')


def tell_of_jumps(log: Log, survey: Survey) -> None:
    for jump in survey.jumps:
        print(f"{log.name}, {jump}", file=sys.stderr)
