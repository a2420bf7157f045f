"""The data classes that hold a plant file after it has been read and checked.

Unless a field says otherwise, values and amounts are in the unit of their channel, and durations
are in seconds.
"""

import ipaddress
import math
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from truespan_device import quantise
from truespan_edge.broker import Broker
from truespan_edge.settings.secrets import Certificate, Secret
from truespan_edge.sources.inboxes import Timing
from truespan_edge.sources.settings import Remote

from ..metrology.instruments.curves import Curve
from .board_schema import Ads1115, Function, I2c, Mux, Output, Pin, Wifi
from .datasheet import Amount, Instrument
from .retention import Retention

Interval = tuple[float, float]  # the low end, and the high end
PRIORITIES = ("low", "medium", "high")  # the priorities of alarms, in ascending order


@dataclass(frozen=True)
class Site:
    """The [site] table: settings that apply to the whole plant.

    Attributes:
        name: The plant's name.
        method: How errors are combined into a reading's interval: "statistical", "worst_case" or "rss".
        confidence: The probability that the interval holds the true value.
        coverage: The coverage factor, or how to find it: "exact", "normal" or "rough".
        timezone: The IANA name of the zone for dates and times that do not name their own.
    """

    name: str
    method: str
    confidence: float
    coverage: str | float
    timezone: str


class Address(NamedTuple):
    """A host and a TCP port to listen on."""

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
    """The [mqtt] table: the broker that connects the devices and the server.

    Attributes:
        broker: The broker's address, and the server's login.
        prefix: The start of every topic.
        embedded: Whether the server starts the broker itself.
        certificate: The TLS certificate of the embedded broker.
        reader_password: The password of the embedded broker's read-only login.
    """

    broker: Broker
    prefix: str
    embedded: bool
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
    """A login for the web page. `role` is "viewer" or "operator"."""

    password: Secret
    role: str


@dataclass(frozen=True)
class Web:
    """The [web] table: where the web page is served, and who may use it.

    Attributes:
        listen: The address to listen on.
        users: The logins, by name. If there are none, the page asks for no login.
        hosts: Further host names under which the page may be requested.
        certificate: The TLS certificate, or None for plain HTTP.
    """

    listen: Address
    users: dict[str, User] = field(default_factory=dict)
    hosts: tuple[str, ...] = ()
    certificate: Certificate | None = None


@dataclass(frozen=True)
class Condition:
    """A quantity in the surroundings that affects instruments, such as the ambient temperature.

    Attributes:
        name: Its name in [conditions].
        unit: Its unit.
        range: The values that it can take, in its unit.
        channel: The channel that measures it, if there is one.
        normal: Whether it was given as a normal distribution. Then `range` reaches three standard
            deviations to each side of the mean.
    """

    name: str
    unit: str
    range: Interval
    channel: str | None
    normal: bool = False

    @property
    def mean_and_sd(self) -> tuple[float, float]:
        """The mean and the standard deviation of a condition that is `normal`."""
        low, high = self.range
        return (low + high) / 2, (high - low) / 6


@dataclass(frozen=True, slots=True)
class Adc:
    """An analogue-to-digital converter.

    Attributes:
        bits: The number of bits in a code.
        range: The signals that its codes cover, in the unit of the sensor's signal.
    """

    bits: int
    range: Interval

    @property
    def step(self) -> float:
        """The width of one code, in the unit of the signal."""
        return quantise.step(*self.range, self.bits)


@dataclass(frozen=True)
class Signal:
    """How the measured quantity changes with time. The dynamic error is calculated from this.

    Attributes:
        sd: Its standard deviation.
        correlation_time: The time after which its autocorrelation has fallen to 1/e.
        max_rate: Its greatest change in one second.
        band: Its highest frequency, in Hz.
    """

    sd: float
    correlation_time: float
    max_rate: float | None
    band: float | None = None


@dataclass(frozen=True, slots=True)
class Limits:
    """The limit alarms of a channel.

    Attributes:
        levels: The limit of each alarm that is set, by the alarm's name: lo_lo, lo, hi or hi_hi.
        deadband: How far the reading must return before an alarm clears.
        on_delay: How long the reading must be past a limit before the alarm is raised.
        off_delay: How long the reading must be back before the alarm clears.
        guard: The guard band, which raises each alarm this much before its limit.
    """

    levels: dict[str, float]
    deadband: Amount
    on_delay: float
    off_delay: float
    guard: Amount = field(default_factory=Amount)

    def trip(self, alarm: str) -> float:
        """Return the trip point of an alarm: its limit, moved inward by the guard band."""
        level = self.levels[alarm]
        guard = self.guard.at(level)
        return level - guard if alarm.startswith("hi") else level + guard


class Reference(NamedTuple):
    """What a channel is compared with to detect drift. Exactly one of the first four fields is set.

    Attributes:
        value: A known, constant value.
        channel: The name of a channel that measures the same quantity, and is trusted.
        group: The name of a group of redundant channels, which are compared with each other.
        model: The names of the channels from which its readings can be predicted.
        healthy: The start and the end of a period in which all these channels were sound.
        offset: How much more than the reference it reads when it is sound, because of where it stands.
        spread: How far it may stray from that offset, for the same reason.
    """

    value: float | None = None
    channel: str | None = None
    group: str | None = None
    model: tuple[str, ...] = ()
    healthy: tuple[datetime, datetime] | None = None
    offset: float = 0.0
    spread: float = 0.0

    @property
    def kind(self) -> str:
        """The name of the one field that says what the reference is."""
        return next(name for name in self._fields if getattr(self, name) not in (None, ()))


@dataclass(frozen=True)
class Wave:
    """A simulated signal: a sine with white noise.

    Attributes:
        mean: The centre of the sine.
        amplitude: The distance from the centre to a peak.
        period: The duration of one cycle.
        noise: The standard deviation of the noise.
    """

    mean: float
    amplitude: float
    period: float
    noise: float


Source = Pin | Ads1115 | Function | Wave | Remote


@dataclass(frozen=True, kw_only=True, slots=True)
class Channel:
    """One measured quantity, with its instruments and its alarms.

    Attributes:
        name: Its name in [channels].
        device: The name of the device that samples it. It is empty for a derived channel.
        unit: The unit of its readings.
        range: Its measuring range.
        chain: Its instruments, in order from the sensor to the converter.
        described: False if a device samples the channel but the plant file does not describe it.
        description: Free text for people.
        area: Where in the plant it is, from the largest area to the smallest.
        serial: The serial number of its sensor.
        source: Where its live samples come from.
        deadband: How far the value may move before its source reports that.
        delay: How old a value may be when it is sampled.
        column: The heading of its column in a log.
        invalid: The numbers from its source or its log that mean "no value". If None, a log shows them.
        changes_only: Whether its source reports only changes, so that a reading stands until the next. If
            None, a log shows that.
        adc: Its converter. Without one, samples are signal values instead of codes.
        curve: Converts the signal to the reading, and includes the correction. Without a curve, the
            signal is the reading.
        correction_sd: The standard uncertainty of the correction.
        junction_error: The limit of the error from a thermocouple's cold junction.
        period: The time between samples, if it is known.
        calibrated: When it was last calibrated. Drift is counted from then.
        calibrated_before: The dates of its earlier calibrations, oldest first, for readings from back then.
        interval: The planned time between its calibrations.
        tolerance: The largest error that its task allows.
        signal: How the measured quantity changes with time.
        limits: Its limit alarms.
        live: The signals that are measurements. At or beyond these two, the transmitter is reporting
            its own failure.
        stuck: The sensor alarm is raised if the samples do not change for this long.
        outputs: The pins that its alarms switch.
        reference: What it is compared with to detect drift.
        priorities: The priority of each alarm that does not have its default one, by the alarm's name.
        detector_settings: The settings of each detector, by the detector's name.
        offset: How long after the start of a scan it is read.
        is_on_wifi_board: Whether its device has `wifi`, and so is a microcontroller.
    """

    name: str
    device: str
    unit: str
    range: Interval
    chain: tuple[Instrument, ...]
    described: bool = True
    description: str = ""
    area: tuple[str, ...] = ()
    serial: str = ""
    source: Source | None = None
    deadband: Amount | None = None
    delay: float = 0.0
    column: str = ""
    invalid: tuple[float, ...] | None = None
    changes_only: bool | None = None
    adc: Adc | None = None
    curve: Curve | None = None
    correction_sd: Amount | None = None
    junction_error: Amount | None = None
    period: float | None = None
    calibrated: datetime | None = None
    calibrated_before: tuple[datetime, ...] = ()
    interval: float | None = None
    tolerance: Amount | None = None
    signal: Signal | None = None
    limits: Limits | None = None
    live: Interval | None = None
    stuck: float | None = None
    outputs: tuple[Output, ...] = ()
    reference: Reference | None = None
    priorities: dict[str, str] = field(default_factory=dict)
    detector_settings: dict[str, object] = field(default_factory=dict)
    offset: float = 0.0
    is_on_wifi_board: bool = False

    @property
    def specified_until(self) -> float:
        """The time, in seconds since 1970, after which a datasheet no longer states an accuracy."""
        ages = [instrument.longest_age for instrument in self.chain if instrument.longest_age]
        return self.calibrated.timestamp() + min(ages) if self.calibrated and ages else math.inf

    @property
    def timing(self) -> Timing:
        return self.source.timing if isinstance(self.source, Remote) else Timing.ARRIVAL


@dataclass(frozen=True)
class Device:
    """A board or a gateway that samples channels and sends the samples to the server.

    Attributes:
        name: Its name in [devices].
        period: The time between scans. If it is None, a log has its own period, and live sources 1 s.
        window: The time that one frame covers.
        window_is_stated: Whether the plant file gives the window. Otherwise it is the default.
        octaves: The number of averaging times at which the Allan variance is measured. Each is twice
            the one before.
        summaries: Whether it sends the statistics of each window instead of every sample.
        password: Its own password at the broker. Without one, it uses the server's login.
        certificate: A gateway's own certificate at the broker. Without one, it uses the server's, if any.
        wifi: The Wi-Fi network of a board.
        ntp: The host from which a board gets the time.
        spool: The space for frames that wait to be sent, in bytes. None means the board's default.
        i2c: The I2C bus of a board.
        mux: The multiplexer of a board.
        channels: The channels that it samples, in the order of the plant file.
    """

    name: str
    period: float | None
    window: float
    octaves: int
    window_is_stated: bool = True
    summaries: bool = False
    password: Secret | None = None
    certificate: Certificate | None = None
    wifi: Wifi | None = None
    ntp: str | None = None
    spool: int | None = None
    i2c: I2c | None = None
    mux: Mux | None = None
    channels: tuple[Channel, ...] = ()


class Hardware(NamedTuple):
    """The options of a design that go with one choice of converter.

    Attributes:
        channel: The channel, with this converter.
        price: The price of the converter.
        places: For each position in the chain, the instruments that may be chosen for it.
    """

    channel: Channel
    price: float
    places: tuple[tuple[Instrument, ...], ...]


@dataclass(frozen=True, kw_only=True)
class Choices:
    """A [design] table: the options for one channel, and how designs are compared.

    Attributes:
        hardware: One entry for each converter, by ascending bits. The instruments are listed for each
            converter, because an amount in counts depends on the bits.
        adc_range: The converter's range as it is written in the file, or empty if it is not written.
            It is None if there is no choice of converter.
        rates: The sample rates to try, in Hz and ascending. It is empty if the rate is fixed.
        filters: The time constants of the filters to try, ascending. 0 means no filter.
        filter_name: The name of the instrument that the chosen filter becomes.
        error: The measure of error to minimise: "worst" or "rms".
        max_cost: The highest cost that is allowed.
        max_data_rate: The highest data rate that is allowed, in bit/s.
        weights: The weights of error, cost and data rate, in that order.
    """

    hardware: tuple[Hardware, ...]
    adc_range: tuple[str | float, ...] | None
    rates: tuple[float, ...]
    filters: tuple[float, ...]
    filter_name: str
    error: str
    max_cost: float
    max_data_rate: float
    weights: tuple[float, ...]


@dataclass(frozen=True)
class Plant:
    """Everything that a plant file describes.

    Attributes:
        site: The settings that apply to the whole plant.
        mqtt: The broker.
        web: The web page.
        output_settings: The settings of each output that is in use, by the output's name.
        retention: How long the store keeps data.
        conditions: The conditions, by name.
        devices: The devices that have channels, by name.
        channels: The sampled and the derived channels, by name and in the order of the file.
        share: (K, N) if this is the part of the plant that server K of N looks after.
        whole: The whole plant, if this is one of several such parts.
        share_by_channel: The server that looks after each channel of the whole plant, if there are several.
        designs: The design options, by the channel's name.
        file: The plant file, if it was read from one.
        warnings: What is allowed but is probably a slip, by its place in the file.
    """

    site: Site
    mqtt: Mqtt
    web: Web
    output_settings: dict[str, object]
    retention: Retention
    conditions: dict[str, Condition]
    devices: dict[str, Device]
    channels: dict[str, Channel]
    share: tuple[int, int] = (1, 1)
    whole: "Plant | None" = None
    share_by_channel: dict[str, int] = field(default_factory=dict)
    designs: dict[str, Choices] = field(default_factory=dict)
    file: Path | None = field(default=None, compare=False)
    warnings: dict[str, str] = field(default_factory=dict, compare=False)
