"""Where alarms and readings go besides the store."""

from dataclasses import dataclass

from .table import Table


@dataclass(frozen=True)
class Outlets:
    pass


def read_outlets(root: Table) -> Outlets:
    return Outlets()
