"""Reading the dates of a plant file."""

import contextlib
from datetime import date, datetime, time
from typing import Any
from zoneinfo import ZoneInfo

from truespan_edge.settings.table import shown


def parse_datetime(value: Any, timezone: str) -> datetime:
    """Parse a date, or a date and time. It is in `timezone` unless it names its own zone."""
    if isinstance(value, str):
        with contextlib.suppress(ValueError):
            value = datetime.fromisoformat(value.strip())
    if not isinstance(value, date) or not 1970 <= value.year < 2200:
        raise ValueError(f"{shown(value)} is not a date from 1970 to 2199; write it as 2026-06-01")
    result = value if isinstance(value, datetime) else datetime.combine(value, time())
    return result if result.tzinfo else result.replace(tzinfo=ZoneInfo(timezone))
