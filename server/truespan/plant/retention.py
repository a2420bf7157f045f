"""[store]: how long the embedded store keeps what."""

from dataclasses import dataclass

from .table import Table


@dataclass(frozen=True)
class Retention:
    pass


def read_retention(table: Table) -> Retention:
    table.finish()
    return Retention()
