"""Reads --from and --to, for the commands that look into a store."""

from truespan_edge.errors import BadInput

from ...periods.calendar import to_nanoseconds
from ...plant import services
from ...storage.history import ALWAYS, Span
from ...storage.site import time_zone
from ...storage.store import Store
from .parsing import parse_date, parse_option


def zone_of(store: Store, timezone: str | None) -> str:
    """Return the zone of --timezone, or else that of the store's site."""
    return parse_option("--timezone", services.timezone, timezone) if timezone else time_zone(store)


def parse_span(start: str | None, end: str | None, zone: str) -> Span:
    """An end that is not given stays open."""
    span = Span(
        ALWAYS.start if start is None else to_nanoseconds(parse_date("--from", start, zone)),
        ALWAYS.end if end is None else to_nanoseconds(parse_date("--to", end, zone)),
    )
    if span.start >= span.end:
        raise BadInput(f"--from {start} is not before --to {end}; for a whole day, give the next day as --to")
    return span
