"""Opening a log as the command line describes it."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from truespan_edge.log import Log, LogError

from ..errors import BadInput


class Reading(NamedTuple):
    """--rate, --dates and --timezone, as they were typed."""

    rate: str | None = None
    dates: str | None = None
    timezone: str | None = None


@contextlib.contextmanager
def opened(path: Path, reading: Reading, timezone: str = "UTC") -> Iterator[Log]:
    try:
        yield Log(path, reading.timezone or timezone)
    except LogError as error:
        raise BadInput(str(error)) from None
