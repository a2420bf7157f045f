"""The ADS1115, a 16-bit converter on I2C, in single shots. The registers are those of TI's SBAS444."""

from .inputs import Input

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .config import Channel

INPUTS = ("0-1", "0-3", "1-3", "2-3", "0", "1", "2", "3")  # in the order of the MUX field
FULL_SCALES = (6144, 4096, 2048, 1024, 512, 256)  # mV, in the order of the PGA field

_CONVERSION, _CONFIG = 0, 1  # registers
_START = 0x8000  # reads as 1 again once the conversion is over
_SINGLE_SHOT, _860_PER_SECOND, _NO_COMPARATOR = 0x0100, 0x00E0, 0x0003


def open_bus(wiring: "Any") -> "Any":
    from machine import I2C, Pin

    # By default a bus that is held low would block the callback for 50 ms.
    return I2C(wiring["bus"], sda=Pin(wiring["sda"]), scl=Pin(wiring["scl"]), freq=400_000, timeout=2000)


class Ads1115(Input):
    """One input: 15 bits if it is single-ended, else 16 in offset binary."""

    wait = 1320  # 1/860 s on an oscillator that is 10 % slow, and 25 us to wake

    def __init__(self, channel: "Channel", source: "Any", bus: "Any") -> None:
        millivolts = round(source["full_scale"] * 1000)
        if source["input"] not in INPUTS or millivolts not in FULL_SCALES:
            raise ValueError(f"an ADS1115 has no input {source['input']} of {source['full_scale']} V")
        self.differential = "-" in source["input"]
        if channel.bits != 15 + self.differential:
            raise ValueError(f"this ADS1115 input gives {15 + self.differential} bits, not {channel.bits}")
        word = INPUTS.index(source["input"]) << 12 | FULL_SCALES.index(millivolts) << 9
        self.command = (word | _START | _SINGLE_SHOT | _860_PER_SECOND | _NO_COMPARATOR).to_bytes(2, "big")
        self.bus, self.address, self.failed = bus, source["address"], channel.failed
        self.answer = bytearray(2)
        self.started = False

    def prepare(self) -> None:
        try:
            self.bus.writeto_mem(self.address, _CONFIG, self.command)
            self.started = True
        except OSError:
            self.started = False

    def read(self, number: int) -> float:
        if not self.started:
            return self.failed
        answer = self.answer
        try:
            self.bus.readfrom_mem_into(self.address, _CONFIG, answer)
            if answer != self.command:  # still converting, or reset by a dip in its supply
                return self.failed
            self.bus.readfrom_mem_into(self.address, _CONVERSION, answer)
        except OSError:
            return self.failed
        code = (answer[0] << 8 | answer[1]) ^ 0x8000
        # Near 0 V, the chip's offset can take a single-ended input below zero.
        return code if self.differential else max(0, code - 0x8000)
