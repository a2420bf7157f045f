"""[store]: how long the embedded store keeps what."""

import re
from dataclasses import dataclass
from typing import Any

from truespan_edge.settings.table import Table, shown

from .units import duration

_BYTES = {"MB": 10**6, "GB": 10**9, "TB": 10**12, "MiB": 1 << 20, "GiB": 1 << 30, "TiB": 1 << 40}


@dataclass(frozen=True)
class Retention:
    keep_readings: float = 30 * 86400.0  # seconds from their arrival
    max_size: int = 10 * _BYTES["GB"]


def read_retention(table: Table) -> Retention:
    retention = Retention(
        table.get("keep_readings", _age, Retention.keep_readings),
        table.get("max_size", _size, Retention.max_size),
    )
    table.finish()
    return retention


def _age(value: Any) -> float:
    if (seconds := duration(value)) < 3600:
        raise ValueError(f'{shown(value)} is under an hour; write a longer time, as in "30 days"')
    return seconds


def _size(value: Any) -> int:
    found = re.fullmatch(r"\s*([0-9]{1,9}(?:\.[0-9]{1,9})?)\s*(\w+)\s*", str(value))
    if not found or found[2] not in _BYTES:
        raise ValueError(f'{shown(value)} is not a size; write it in MB, GB or TB, as in "10 GB"')
    if (size := round(float(found[1]) * _BYTES[found[2]])) < 10 * _BYTES["MB"]:
        raise ValueError(f"{shown(value)} is too small; allow at least 10 MB")
    return size
