"""Parses and checks a device's configuration: the JSON that the server compiles from the plant file.

docs/protocol.md describes the keys. Limits are in the units of a channel's samples, and times are in ns.
"""

import json
from binascii import crc32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

ALARMS = ("lo_lo", "lo", "hi", "hi_hi", "sensor")  # an alarm's number in a frame is its index here
SENSOR = ALARMS.index("sensor")
MAX_CHANNELS = 1024
MAX_WINDOW_SAMPLES = 1 << 18  # of all channels together, which keeps a frame under frames.MAX_FRAME
MAX_OCTAVES = 24
MAX_BITS = 24
MAX_STUCK = 10**9  # samples
MAX_TEXT = 1 << 21  # bytes
_MAX_DURATION_NS = 10**17
_INFINITY = float("inf")


def _integer(table: "Any", key: str, minimum: int, maximum: int) -> int:
    """Return `table[key]`, which must be an integer in this range."""
    value = table[key]
    if type(value) is not int or not minimum <= value <= maximum:
        raise ValueError(f"{key} is {value}, not a whole number from {minimum} to {maximum}")
    return value


def _band(table: "Any", key: str) -> "tuple[float, float]":
    """Return `table[key]`, which must be two finite numbers, low and high."""
    low, high = table[key]
    # Multiplying refuses text, and an integer that no float can hold.
    if not -_INFINITY < low * 1.0 <= high * 1.0 < _INFINITY:
        raise ValueError(f"{key} is [{low}, {high}], not two finite numbers in order")
    return low, high


class Alarm:
    """The settings of one alarm.

    It is raised when samples stay outside the band `normal` for `on_delay`, and cleared when they stay
    inside the band `clear` for `off_delay`. The space between the two bands is the deadband.
    """

    def __init__(self, table: "Any") -> None:
        if table["alarm"] not in ALARMS:
            raise ValueError(f"{table['alarm']} is not an alarm")
        self.number = ALARMS.index(table["alarm"])
        self.normal = _band(table, "normal")
        self.clear = _band(table, "clear")
        self.on_delay = _integer(table, "on_delay", 0, _MAX_DURATION_NS)
        self.off_delay = _integer(table, "off_delay", 0, _MAX_DURATION_NS)
        if self.clear[0] < self.normal[0] or self.clear[1] > self.normal[1]:
            raise ValueError(f"{table['alarm']} would clear outside its normal band")


class Channel:
    """The settings of one channel.

    bits: the converter's resolution. The samples are its codes, or with 0 bits the signal as floats.
    valid: the band of good samples. Any other sample is bad.
    bad_sample: the value that a source gives when it has no sample. It is never in `valid`.
    scale: what the server needs to turn a sample into a signal.
    stuck: how many equal samples in a row mean a stuck sensor; 0 turns that check off.
    """

    def __init__(self, table: "Any") -> None:
        self.name: str = table["name"] + ""  # adding refuses anything but text
        self.bits = _integer(table, "bits", 0, MAX_BITS)
        self.valid = _band(table, "valid")
        self.alarms = [Alarm(alarm) for alarm in table["alarms"]]
        self.scale: dict[str, Any] = table["scale"]
        if type(self.scale) is not dict:
            raise TypeError("scale")
        if "offset" in self.scale:
            _integer(self.scale, "offset", 0, _MAX_DURATION_NS)
        self.bad_sample: float = 1 << self.bits if self.bits else float("nan")
        if self.bits and not 0 <= self.valid[0] <= self.valid[1] < self.bad_sample:
            raise ValueError(f"{self.name}: valid holds codes that the converter has not")
        if self.bits and len(set(_band(self.scale, "adc"))) < 2:
            raise ValueError(f"{self.name} has a converter with no range")
        if len({alarm.number for alarm in self.alarms}) < len(self.alarms):
            raise ValueError(f"{self.name} has an alarm twice")
        self.stuck = _integer(table, "stuck", 0, MAX_STUCK) if "stuck" in table else 0
        if self.stuck == 1:
            raise ValueError(f"{self.name}: stuck is 1, which every sample would be")
        self._complete_sensor_alarm()

    def _complete_sensor_alarm(self) -> None:
        """Add the sensor alarm if the check for a stuck sensor needs one, and let a bad sample raise it."""
        if self.stuck and not any(alarm.number == SENSOR for alarm in self.alarms):
            bands = {"normal": self.valid, "clear": self.valid}
            self.alarms.append(Alarm(dict(bands, alarm="sensor", on_delay=0, off_delay=0)))
        for alarm in self.alarms:
            if self.bits and alarm.number == SENSOR:
                alarm.normal = self._clip_to_codes(alarm.normal)
                alarm.clear = self._clip_to_codes(alarm.clear)

    def _clip_to_codes(self, band: "tuple[float, float]") -> "tuple[float, float]":
        """Return the band cut to the converter's codes, so that even an open end leaves out `bad_sample`."""
        return max(band[0], 0), min(band[1], self.bad_sample - 1)

    def sampling(self) -> "tuple[Any, ...]":
        """Return the settings that the channel's source depends on, and that cannot change while it runs."""
        return self.name, self.bits, self.scale.get("adc"), self.scale.get("offset", 0)


class Config:
    """A checked configuration. The constructor raises ValueError for any text that is not one.

    id: the checksum of `text`. Every frame carries it.
    period: the time from one scan of the channels to the next.
    window: how many scans make one window frame.
    octaves: how many averaging times (1, 2, 4, ... samples) have Allan sums.
    summaries: whether a window is sent as its summary only, without its samples.
    typecode: the `array` type of the samples.
    """

    def __init__(self, text: bytes) -> None:
        if len(text) > MAX_TEXT:
            raise ValueError(f"the configuration has {len(text)} bytes, and the limit is {MAX_TEXT}")
        self.text = text
        self.id = crc32(text)
        try:
            table = json.loads(text)
            _integer(table, "version", 1, 1)
            self.channels = [Channel(channel) for channel in table["channels"]]
            if not 1 <= len(self.channels) <= MAX_CHANNELS:
                raise ValueError(f"a device has 1 to {MAX_CHANNELS} channels")
            if len({channel.name for channel in self.channels}) < len(self.channels):
                raise ValueError("two channels have the same name")
            self.period = _integer(table, "period", 1, _MAX_DURATION_NS)
            self.window = _integer(table, "window", 1, MAX_WINDOW_SAMPLES // len(self.channels))
            self.octaves = _integer(table, "octaves", 3, MAX_OCTAVES)
            self.summaries: bool = table["summaries"]
            if type(self.summaries) is not bool:
                raise ValueError(f"summaries is {json.dumps(self.summaries)}, not true or false")
        except (KeyError, TypeError, OverflowError, RuntimeError) as error:
            raise ValueError(f"the configuration lacks a key or has the wrong type: {error}")
        self.typecode = _typecode(self.channels)

    def must_sample_like(self, running: "Config") -> None:
        """Raise ValueError if this differs from `running` in a way that the sources would have to follow."""
        if [c.sampling() for c in self.channels] != [c.sampling() for c in running.channels]:
            raise ValueError("its channels, converters or scan differ; give the device the new plant file")
        if self.period != running.period:
            raise ValueError("its rate differs; give the device the new plant file")


def _typecode(channels: "list[Channel]") -> str:
    """Return the narrowest array type that holds every channel's samples and its `bad_sample`."""
    if not all(channel.bits for channel in channels):
        return "d"
    return "H" if max(channel.bits for channel in channels) < 16 else "i"
