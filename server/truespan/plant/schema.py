"""A checked plant. Amounts are in their channel's unit, and durations in seconds."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from truespan_device import quantise
from truespan_edge.link import Broker
from truespan_edge.simulated import Wave

Interval = tuple[float, float]


class Amount(NamedTuple):
    """fixed + relative × |reading|."""

    fixed: float = 0.0
    relative: float = 0.0

    def times(self, factor: float) -> "Amount":
        return Amount(*(part * factor for part in self))

    def plus(self, other: "Amount") -> "Amount":
        return Amount(*(a + b for a, b in zip(self, other, strict=True)))

    def at(self, reading: float) -> float:
        return self.fixed + self.relative * abs(reading)


@dataclass(frozen=True)
class Site:
    name: str
    method: str
    confidence: float
    coverage: str | float
    timezone: str


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


@dataclass(frozen=True)
class Mqtt:
    broker: Broker
    prefix: str
    embedded: bool  # the server is to start the broker itself


@dataclass(frozen=True)
class Influx:
    url: str
    bucket: str
    org: str | None
    token: str | None = field(repr=False)


@dataclass(frozen=True)
class Web:
    listen: Address


@dataclass(frozen=True)
class Condition:
    name: str
    unit: str
    range: Interval
    channel: str | None


@dataclass(frozen=True)
class Influence:
    """What a condition does to an instrument: a `limit` on the error, or a signed `coefficient`."""

    condition: str
    reference: Interval
    limit: Amount | None = None
    per: float | None = None
    coefficient: Amount | None = None


@dataclass(frozen=True)
class Instrument:
    """An instrument as it acts in one channel."""

    name: str
    accuracy: Amount | None
    bias: tuple[Amount, Amount] | None  # mean and sd
    noise: Amount | None
    hysteresis: Amount | None
    resolution: Amount | None
    drift: tuple[Amount, float] | None  # the limit, and the time in which it is reached
    time_constant: float | None
    influences: tuple[Influence, ...]


@dataclass(frozen=True)
class Adc:
    bits: int
    range: Interval

    @property
    def step(self) -> float:
        return quantise.step(*self.range, self.bits)


@dataclass(frozen=True)
class Signal:
    sd: float
    correlation_time: float
    max_rate: float | None


@dataclass(frozen=True)
class Limits:
    levels: dict[str, float]  # by alarm: lo_lo, lo, hi, hi_hi
    deadband: Amount
    on_delay: float
    off_delay: float


@dataclass(frozen=True)
class Pin:
    """An input of the board's own converter."""

    pin: int


Source = Pin | Wave


@dataclass(frozen=True, kw_only=True)
class Channel:
    name: str
    device: str
    unit: str
    range: Interval
    chain: tuple[Instrument, ...]
    described: bool = True  # False for one that a device samples and the plant file does not describe
    description: str = ""
    source: Source | None = None
    column: str = ""
    adc: Adc | None = None
    period: float | None = None
    calibrated: datetime | None = None
    tolerance: Amount | None = None
    signal: Signal | None = None
    limits: Limits | None = None


@dataclass(frozen=True)
class Device:
    name: str
    period: float | None  # None leaves it to the log, and is 1 s for live sources
    window: float
    octaves: int
    channels: tuple[Channel, ...] = ()


@dataclass(frozen=True)
class Plant:
    site: Site
    mqtt: Mqtt
    influx: Influx | None
    web: Web
    conditions: dict[str, Condition]
    devices: dict[str, Device]
    channels: dict[str, Channel]
