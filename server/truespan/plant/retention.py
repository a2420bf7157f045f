"""Reading [store]: how much data the embedded store keeps."""

import re
from dataclasses import dataclass
from typing import Any

from truespan_edge.settings.table import Table, shown

from .units import duration

_BYTES_PER_UNIT = {"MB": 10**6, "GB": 10**9, "TB": 10**12, "MiB": 1 << 20, "GiB": 1 << 30, "TiB": 1 << 40}


@dataclass(frozen=True)
class Retention:
    """The limits on what the store keeps.

    Attributes:
        keep_readings: How long readings are kept, in seconds from their arrival.
        max_size: The largest size of the store, in bytes.
    """

    keep_readings: float = 30 * 86400.0
    max_size: int = 10 * _BYTES_PER_UNIT["GB"]


def read_retention(table: Table) -> Retention:
    """Read the [store] table."""
    retention = Retention(
        keep_readings=table.get("keep_readings", _parse_age, Retention.keep_readings),
        max_size=table.get("max_size", _parse_size, Retention.max_size),
    )
    table.finish()
    return retention


def _parse_age(value: Any) -> float:
    seconds = duration(value)
    if seconds < 3600:
        raise ValueError(f'{shown(value)} is under an hour; write a longer time, as in "30 days"')
    return seconds


def _parse_size(value: Any) -> int:
    match = re.fullmatch(r"\s*(?P<count>[0-9]{1,9}(?:\.[0-9]{1,9})?)\s*(?P<unit>\w+)\s*", str(value))
    if not match or match["unit"] not in _BYTES_PER_UNIT:
        raise ValueError(f'{shown(value)} is not a size; write it in MB, GB or TB, as in "10 GB"')
    size = round(float(match["count"]) * _BYTES_PER_UNIT[match["unit"]])
    if size < 10 * _BYTES_PER_UNIT["MB"]:
        raise ValueError(f"{shown(value)} is too small; allow at least 10 MB")
    return size
