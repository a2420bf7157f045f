"""The settings that every connection has, and every channel on one, whatever the kind of source."""

import importlib.util
from dataclasses import dataclass
from typing import Any

from ..errors import BadInput
from ..times import SECOND
from .protocol import Source


@dataclass(frozen=True)
class Connection:
    """One `[connections.NAME]` table of the plant file."""

    name: str
    source: Source[Any]  # the settings that belong to its kind
    alarm_after: float | None = None  # in seconds; None for the default

    @property
    def polled(self) -> bool:
        """True if the gateway asks for each sample. False if the other side sends when it likes."""
        return self.source.polled

    def alarm_delay(self, period: int) -> int:
        """Return for how many ns a channel may have no good sample before that is a fault."""
        if self.alarm_after:
            return round(self.alarm_after * 1e9)
        return max(3 * period, 5 * SECOND)

    def check(self) -> None:
        """Raise `BadInput` if this machine lacks a library or a file that the connection needs."""
        table_path = f"connections.{self.name}"
        extra = self.source.extra
        if extra and not all(map(importlib.util.find_spec, extra.modules)):
            fix = f"run pip install 'truespan[{extra.name}]'"
            raise BadInput(f"{table_path}: it needs the extra `{extra.name}`; {fix}")
        self.source.check(table_path)


@dataclass(frozen=True)
class Remote:
    """A channel's source on a connection. The signal is the number at the address × scale + offset."""

    connection: Connection
    address: Any  # as the `read_address` of the connection's kind returned it
    scale: float = 1.0
    offset: float = 0.0
