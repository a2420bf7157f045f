"""Drivers for the board's built-in analogue-to-digital converter, with or without a multiplexer."""

from . import Input

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ...config import Channel


class AdcInput(Input):
    """A pin of the built-in converter."""

    def __init__(self, channel: "Channel", pin: int, port: str) -> None:
        from machine import ADC, Pin

        if not 1 <= channel.bits <= 16:
            raise ValueError(f"the board's ADC gives 1 to 16 bits, not {channel.bits}")
        # An ESP32 reads only to about 1 V without its attenuator.
        self.adc = ADC(Pin(pin), atten=ADC.ATTN_11DB) if port == "esp32" else ADC(Pin(pin))
        self.shift = 16 - channel.bits  # MicroPython scales every converter's codes to 16 bits
        self.bad_sample = channel.bad_sample

    def read(self, scan_number: int) -> float:
        try:
            code: int = self.adc.read_u16()
        except OSError:  # Wi-Fi is using the ESP32's second converter
            return self.bad_sample
        return code >> self.shift


class MultiplexedInput(AdcInput):
    """Input number `select` of an analogue multiplexer whose output goes to the built-in converter."""

    def __init__(self, channel: "Channel", pin: int, port: str, mux: "Any", select: int) -> None:
        from machine import Pin

        super().__init__(channel, pin, port)
        if not 0 <= select < 1 << len(mux["pins"]):
            raise ValueError(f"{len(mux['pins'])} select pins cannot choose input {select}")
        self.levels = [(Pin(line, Pin.OUT), (select >> bit) & 1) for bit, line in enumerate(mux["pins"])]
        self.wait_us = mux["settle"]

    def prepare(self) -> None:
        for pin, level in self.levels:
            pin.value(level)
