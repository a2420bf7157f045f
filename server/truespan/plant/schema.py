"""A checked plant. Amounts are in their channel's unit, and durations in seconds."""

import functools
import ipaddress
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from truespan_device import quantise
from truespan_edge.broker import Broker
from truespan_edge.settings.secrets import Certificate, Secret
from truespan_edge.sources.settings import Remote

from ..metrology.instruments.curves import Curve
from ..metrology.instruments.dynamics import Response
from .retention import Retention

Interval = tuple[float, float]
PRIORITIES = ("low", "medium", "high")  # of alarms, ascending
HIGHEST_POWER = 4  # of a polynomial influence


class Amount(NamedTuple):
    """fixed + relative × |reading| + signal × the slope of the channel's curve."""

    fixed: float = 0.0
    relative: float = 0.0
    signal: float = 0.0

    def times(self, factor: float) -> "Amount":
        return Amount(*(part * factor for part in self))

    def plus(self, other: "Amount") -> "Amount":
        return Amount(*(a + b for a, b in zip(self, other, strict=True)))

    def at(self, reading: float) -> float:
        """The size of one that has no part in the signal's unit, as a tolerance or a deadband has not."""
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

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host.lower() == "localhost"

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


@dataclass(frozen=True)
class Mqtt:
    broker: Broker
    prefix: str
    embedded: bool  # the server is to start the broker itself
    certificate: Certificate | None = None
    reader_password: Secret | None = None

    @property
    def listen(self) -> Address:
        return Address(self.broker.host, self.broker.port)

    @property
    def password(self) -> Secret | None:
        return self.broker.secret if isinstance(self.broker.secret, Secret) else None


@dataclass(frozen=True)
class User:
    password: Secret
    role: str


@dataclass(frozen=True)
class Web:
    listen: Address
    users: dict[str, User] = field(default_factory=dict)
    hosts: tuple[str, ...] = ()
    certificate: Certificate | None = None


@dataclass(frozen=True)
class Condition:
    name: str
    unit: str
    range: Interval
    channel: str | None
    normal: bool = False  # given by its mean and sd, and the range is three sds to each side

    @property
    def mean_and_sd(self) -> tuple[float, float]:
        """Of one that is `normal`."""
        low, high = self.range
        return (low + high) / 2, (high - low) / 6


@dataclass(frozen=True)
class Influence:
    """What a condition does to an instrument."""

    condition: str
    reference: Interval
    per: float | None
    growth: dict[str, Amount]  # of "limit", "noise" or "hysteresis", for each `per` from the reference
    coefficients: tuple[Amount, ...]  # signed, of (condition - reference) to the powers 1, 2, ...


@dataclass(frozen=True)
class Instrument:
    """An instrument as it acts in one channel."""

    name: str
    accuracy: Amount | None = None
    bias: tuple[Amount, Amount, float | None] | None = None  # mean, sd, and the limit in sds
    noise: Amount | None = None
    hysteresis: Amount | None = None
    resolution: Amount | None = None
    drift: tuple[Amount, float] | None = None  # the limit, and the time in which it is reached
    response: Response = field(default_factory=Response)
    influences: tuple[Influence, ...] = ()
    noise_bandwidth: float | None = None  # in Hz; without it, no later lag is trusted to reduce the noise
    price: float | None = None


def response_of(chain: Iterable[Instrument]) -> Response:
    return functools.reduce(Response.then, (each.response for each in chain), Response())


@dataclass(frozen=True)
class Adc:
    bits: int
    range: Interval  # of the signal

    @property
    def step(self) -> float:
        return quantise.step(*self.range, self.bits)


@dataclass(frozen=True)
class Signal:
    sd: float
    correlation_time: float
    max_rate: float | None
    band: float | None = None  # its highest frequency, in Hz


@dataclass(frozen=True)
class Limits:
    levels: dict[str, float]  # by alarm: lo_lo, lo, hi, hi_hi
    deadband: Amount
    on_delay: float
    off_delay: float
    guard: Amount = field(default_factory=Amount)

    def trip(self, alarm: str) -> float:
        """The reading past which the alarm is raised: its limit, brought in by the guard band."""
        level = self.levels[alarm]
        return level + self.guard.at(level) * (-1 if alarm.startswith("hi") else 1)


class Reference(NamedTuple):
    """What drift is judged against: just one of these."""

    value: float | None = None
    channel: str | None = None
    group: str | None = None  # of redundant channels


@dataclass(frozen=True)
class Pin:
    """An input of the board's own converter."""

    pin: int
    select: int | None = None  # its place on the device's multiplexer


@dataclass(frozen=True)
class Ads1115:
    """An input of an ADS1115 on the device's I2C bus."""

    address: int
    input: str
    full_scale: float  # volts

    @property
    def bits(self) -> int:
        """Against ground, the negative half of its codes is never used."""
        return 16 if "-" in self.input else 15


@dataclass(frozen=True)
class Function:
    """The user's own code, which a board calls for each sample."""

    file: str
    function: str


@dataclass(frozen=True)
class Wave:
    """A simulated sine about `mean`, `period` seconds long, with white noise whose sd is `noise`."""

    mean: float
    amplitude: float
    period: float
    noise: float


Source = Pin | Ads1115 | Function | Wave | Remote


@dataclass(frozen=True)
class Output:
    """A pin that is active while any of these alarms is."""

    pin: int
    alarms: tuple[str, ...]
    active_low: bool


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
    curve: Curve | None = None  # with the correction; without one, the signal is the reading
    correction_sd: Amount | None = None
    period: float | None = None
    calibrated: datetime | None = None
    tolerance: Amount | None = None
    signal: Signal | None = None
    limits: Limits | None = None
    live: Interval | None = None  # at or beyond these signals the transmitter is signalling its own failure
    stuck: float | None = None
    outputs: tuple[Output, ...] = ()
    reference: Reference | None = None
    priorities: dict[str, str] = field(default_factory=dict)  # by alarm, where it is not the usual one
    detector_settings: dict[str, object] = field(default_factory=dict)  # by the detector's name
    offset: float = 0.0  # how long after its scan's time it is read


@dataclass(frozen=True)
class Wifi:
    """As written, with each ${VAR} still in it: only a board's build needs the secrets."""

    ssid: str
    password: str = field(repr=False)
    country: str | None


@dataclass(frozen=True)
class I2c:
    bus: int
    sda: int
    scl: int


@dataclass(frozen=True)
class Mux:
    pins: tuple[int, ...]  # least significant first
    settle: float


@dataclass(frozen=True)
class Device:
    name: str
    period: float | None  # None leaves it to the log, and is 1 s for live sources
    window: float
    octaves: int
    summaries: bool = False
    password: Secret | None = None
    wifi: Wifi | None = None
    ntp: str | None = None
    spool: int | None = None  # bytes; None leaves it to the kind of board
    i2c: I2c | None = None
    mux: Mux | None = None
    channels: tuple[Channel, ...] = ()


class Hardware(NamedTuple):
    """A channel with one converter, and the instruments that each place of its chain may then hold."""

    channel: Channel
    price: float  # of the converter
    places: tuple[tuple[Instrument, ...], ...]


@dataclass(frozen=True, kw_only=True)
class Choices:
    """What is free in a channel's design, and how designs are judged."""

    hardware: tuple[Hardware, ...]  # by ascending bits, since amounts in counts follow them
    adc_range: tuple[str | float, ...] | None  # as written, or empty; None if the converter is not free
    rates: tuple[float, ...]  # in Hz, ascending; none if it is not free
    filters: tuple[float, ...]  # time constants, likewise; 0 is no filter
    filter_name: str  # of the instrument that the filter becomes
    error: str  # "worst" or "rms"
    max_cost: float
    max_data_rate: float
    weights: tuple[float, ...]  # of error, cost and data rate


@dataclass(frozen=True)
class Plant:
    site: Site
    mqtt: Mqtt
    web: Web
    output_settings: dict[str, object]  # of each output that is in use, by its name
    retention: Retention
    conditions: dict[str, Condition]
    devices: dict[str, Device]
    channels: dict[str, Channel]
    share: tuple[int, int] = (1, 1)  # this is one server's part of a plant: which, and of how many
    designs: dict[str, Choices] = field(default_factory=dict)  # by channel
