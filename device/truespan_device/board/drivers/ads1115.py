"""The driver for the ADS1115, a 16-bit converter on I2C. The registers are those of TI's datasheet SBAS444.

The chip runs in single-shot mode. Writing the Config register selects an input and starts one conversion.
When the conversion is over, that register reads back exactly as it was written, and the Conversion register
holds the result in two's complement.
"""

from . import Input

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ...config import Channel

INPUTS = ("0-1", "0-3", "1-3", "2-3", "0", "1", "2", "3")  # in the order of the MUX field
FULL_SCALES_MV = (6144, 4096, 2048, 1024, 512, 256)  # in the order of the PGA field

_CONVERSION_REGISTER = 0
_CONFIG_REGISTER = 1

# Bits of the Config register.
_START = 0x8000  # reads as 0 during a conversion
_SINGLE_SHOT = 0x0100
_860_PER_SECOND = 0x00E0
_NO_COMPARATOR = 0x0003


def open_bus(wiring: "Any") -> "Any":
    """Return the I2C bus that the settings' `i2c` table describes."""
    from machine import I2C, Pin

    # With the default timeout, a bus that is held low would block the callback for 50 ms.
    return I2C(wiring["bus"], sda=Pin(wiring["sda"]), scl=Pin(wiring["scl"]), freq=400_000, timeout=2000)


class Ads1115Input(Input):
    """One input of an ADS1115. Its codes have 15 bits if it is single-ended, else 16 in offset binary."""

    wait_us = 1320  # 1/860 s on an oscillator that is 10 % slow, and 25 us to wake
    holds_sample = True

    def __init__(self, channel: "Channel", source: "Any", bus: "Any") -> None:
        millivolts = round(source["full_scale"] * 1000)
        if source["input"] not in INPUTS or millivolts not in FULL_SCALES_MV:
            raise ValueError(f"an ADS1115 has no input {source['input']} of {source['full_scale']} V")
        self.differential = "-" in source["input"]
        bits = 16 if self.differential else 15
        if channel.bits != bits:
            raise ValueError(f"this ADS1115 input gives {bits} bits, not {channel.bits}")
        mux_field = INPUTS.index(source["input"]) << 12
        gain_field = FULL_SCALES_MV.index(millivolts) << 9
        word = _START | mux_field | gain_field | _SINGLE_SHOT | _860_PER_SECOND | _NO_COMPARATOR
        self.command = word.to_bytes(2, "big")
        # An RP2's `writeto_mem` allocates a buffer for these, which fails while the heap is locked.
        self.register_and_command = bytes((_CONFIG_REGISTER,)) + self.command
        self.bus = bus
        self.address = source["address"]
        self.bad_sample = channel.bad_sample
        self.buffer = bytearray(2)
        self.started = False

    def prepare(self) -> None:
        try:
            self.bus.writeto(self.address, self.register_and_command)
            self.started = True
        except OSError:
            self.started = False

    def read(self, scan_number: int) -> float:
        if not self.started:
            return self.bad_sample
        buffer = self.buffer
        try:
            self.bus.readfrom_mem_into(self.address, _CONFIG_REGISTER, buffer)
            if buffer != self.command:  # the chip is still converting, or a dip in its supply has reset it
                return self.bad_sample
            self.bus.readfrom_mem_into(self.address, _CONVERSION_REGISTER, buffer)
        except OSError:
            return self.bad_sample
        code = (buffer[0] << 8 | buffer[1]) ^ 0x8000  # from two's complement to offset binary
        # Near 0 V, the chip's offset can take a single-ended input below zero.
        return code if self.differential else max(0, code - 0x8000)
