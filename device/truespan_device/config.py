"""A device's configuration, as the server compiles it from the plant file."""

import json
from binascii import crc32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

ALARMS = ("lo_lo", "lo", "hi", "hi_hi", "sensor")
SENSOR = ALARMS.index("sensor")
MAX_CHANNELS = 1024
MAX_WINDOW_SAMPLES = 1 << 18  # of all channels together, which keeps a frame under frames.MAX_FRAME
MAX_OCTAVES = 24
MAX_BITS = 24
MAX_STUCK = 10**9
MAX_TEXT = 1 << 21
_LONGEST = 10**17
_INFINITY = float("inf")


def _whole(table: "Any", key: str, least: int, most: int) -> int:
    value = table[key]
    if type(value) is not int or not least <= value <= most:
        raise ValueError(f"{key} is {value}, not a whole number from {least} to {most}")
    return value


def _band(table: "Any", key: str) -> "tuple[float, float]":
    low, high = table[key]
    # Multiplying refuses text, and an integer that no float can hold.
    if not -_INFINITY < low * 1.0 <= high * 1.0 < _INFINITY:
        raise ValueError(f"{key} is [{low}, {high}], not two finite numbers in order")
    return low, high


class Alarm:
    """Raised when samples stay outside `normal`; cleared when they stay inside `clear`."""

    def __init__(self, table: "Any") -> None:
        if table["alarm"] not in ALARMS:
            raise ValueError(f"{table['alarm']} is not an alarm")
        self.number = ALARMS.index(table["alarm"])
        self.normal = _band(table, "normal")
        self.clear = _band(table, "clear")
        self.on_delay = _whole(table, "on_delay", 0, _LONGEST)
        self.off_delay = _whole(table, "off_delay", 0, _LONGEST)
        if self.clear[0] < self.normal[0] or self.clear[1] > self.normal[1]:
            raise ValueError(f"{table['alarm']} would clear outside its normal band")


class Channel:
    """A channel in the units of its samples: codes if it has `bits`, else its signal."""

    def __init__(self, table: "Any") -> None:
        self.name: str = table["name"] + ""
        self.bits = _whole(table, "bits", 0, MAX_BITS)
        self.valid = _band(table, "valid")
        self.alarms = [Alarm(alarm) for alarm in table["alarms"]]
        self.scale: dict[str, Any] = table["scale"]
        if type(self.scale) is not dict:
            raise TypeError("scale")
        if "offset" in self.scale:
            _whole(self.scale, "offset", 0, _LONGEST)
        self.failed: float = 1 << self.bits if self.bits else float("nan")
        if self.bits and not 0 <= self.valid[0] <= self.valid[1] < self.failed:
            raise ValueError(f"{self.name}: valid holds codes that the converter has not")
        if self.bits and len(set(_band(self.scale, "adc"))) < 2:
            raise ValueError(f"{self.name} has a converter with no range")
        if len({alarm.number for alarm in self.alarms}) < len(self.alarms):
            raise ValueError(f"{self.name} has an alarm twice")
        self.stuck = _whole(table, "stuck", 0, MAX_STUCK) if "stuck" in table else 0
        if self.stuck == 1:
            raise ValueError(f"{self.name}: stuck is 1, which every sample would be")
        if self.stuck and not any(alarm.number == SENSOR for alarm in self.alarms):
            bands = {"normal": self.valid, "clear": self.valid}
            self.alarms.append(Alarm(dict(bands, alarm="sensor", on_delay=0, off_delay=0)))
        for alarm in self.alarms:
            if self.bits and alarm.number == SENSOR:
                alarm.normal, alarm.clear = self._codes_of(alarm.normal), self._codes_of(alarm.clear)

    def _codes_of(self, band: "tuple[float, float]") -> "tuple[float, float]":
        """Even a band with an open end must leave out `failed`."""
        return max(band[0], 0), min(band[1], self.failed - 1)

    def sampling(self) -> "tuple[Any, ...]":
        """What the channel's source is built around."""
        return self.name, self.bits, self.scale.get("adc"), self.scale.get("offset", 0)


class Config:
    """A checked configuration. Its `id` is the checksum of its text, and every frame names it."""

    def __init__(self, text: bytes) -> None:
        if len(text) > MAX_TEXT:
            raise ValueError(f"the configuration has {len(text)} bytes, and the limit is {MAX_TEXT}")
        self.text = text
        self.id = crc32(text)
        try:
            table = json.loads(text)
            _whole(table, "version", 1, 1)
            self.channels = [Channel(channel) for channel in table["channels"]]
            if not 1 <= len(self.channels) <= MAX_CHANNELS:
                raise ValueError(f"a device has 1 to {MAX_CHANNELS} channels")
            if len({channel.name for channel in self.channels}) < len(self.channels):
                raise ValueError("two channels have the same name")
            self.period = _whole(table, "period", 1, _LONGEST)
            self.window = _whole(table, "window", 1, MAX_WINDOW_SAMPLES // len(self.channels))
            self.octaves = _whole(table, "octaves", 3, MAX_OCTAVES)
            self.summaries: bool = table["summaries"]
            if type(self.summaries) is not bool:
                raise ValueError(f"summaries is {json.dumps(self.summaries)}, not true or false")
        except (KeyError, TypeError, OverflowError, RuntimeError) as error:
            raise ValueError(f"the configuration lacks a key or has the wrong type: {error}")
        # The narrowest array type that also has room for each channel's `failed`.
        widest = max(channel.bits or 64 for channel in self.channels)
        self.typecode = "H" if widest < 16 else "i" if widest <= MAX_BITS else "d"

    def must_sample_like(self, running: "Config") -> None:
        """Refuse a change that the device's own sources would have to follow."""
        if [c.sampling() for c in self.channels] != [c.sampling() for c in running.channels]:
            raise ValueError("its channels, converters or scan differ; give the device the new plant file")
        if self.period != running.period:
            raise ValueError("its rate differs; give the device the new plant file")
