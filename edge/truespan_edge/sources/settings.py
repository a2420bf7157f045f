"""Connections, and where on one a channel's value is. Durations are in seconds."""

from dataclasses import dataclass

from ..broker import Broker


@dataclass(frozen=True)
class Port:
    path: str
    baud: int
    framing: str  # as in "8N1"

    def __str__(self) -> str:
        return self.path


@dataclass(frozen=True, kw_only=True)
class Connection:
    name: str
    alarm_after: float | None = None

    @property
    def polled(self) -> bool:
        """Whether it is asked for each sample, rather than sending when it likes."""
        return False

    def patience(self, period: int) -> int:
        """For how many ns a channel may lack a good sample before that is a fault."""
        return round(self.alarm_after * 1e9) if self.alarm_after else max(3 * period, 5 * 10**9)


@dataclass(frozen=True, kw_only=True)
class Modbus(Connection):
    line: Port | tuple[str, int]
    timeout: float
    unit_id: int  # this and `order` are what its channels have unless they say otherwise
    order: str

    @property
    def polled(self) -> bool:
        return True


@dataclass(frozen=True, kw_only=True)
class Subscription(Connection):
    broker: Broker


@dataclass(frozen=True, kw_only=True)
class Serial(Connection):
    port: Port
    separator: str | None
    query: bytes | None
    timeout: float

    @property
    def polled(self) -> bool:
        return self.query is not None


@dataclass(frozen=True)
class Register:
    unit_id: int
    table: str  # "holding" or "input"
    address: int  # as it is sent, from 0
    type: str
    order: str


@dataclass(frozen=True)
class Topic:
    name: str
    path: tuple[str | int, ...] = ()


@dataclass(frozen=True)
class Field:
    number: int  # from 1
    prefix: str = ""  # of the lines that have it


@dataclass(frozen=True)
class Remote:
    """A channel's source on a connection. Its signal is the number found there × scale + offset."""

    connection: Connection
    place: Register | Topic | Field
    scale: float = 1.0
    offset: float = 0.0
