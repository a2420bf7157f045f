"""The MicroPython ports that a build can target, with the pins and the memory of each."""

import platform
from collections.abc import Collection
from dataclasses import dataclass


@dataclass(frozen=True)
class Port:
    """One kind of board, as `--board` names it."""

    name: str
    arch: str | None  # the processor, as mpy-cross names it; None where it cannot make machine code
    spool: int  # the default size of the outbox in flash, in bytes
    hardware: bool = True  # False for the unix port, which simulates inputs and pins
    heap: int = 0  # the bytes that are free before the firmware starts
    has_tls_in_heap: bool = False  # whether TLS takes its buffers from those
    pins: Collection[int] = ()  # the GPIO pins that can be driven
    adc: Collection[int] = ()  # the GPIO pins of the built-in converter
    adc_without_wifi: Collection[int] = ()  # further such pins, which work only while Wi-Fi is off


_KIB = 1024
ADC_BITS = 12  # of the built-in converter, on both boards
PORTS = {
    port.name: port
    for port in (
        # A Pico W, whose radio has GPIO 23 to 25 and 29.
        Port(
            "rp2",
            arch="armv6m",
            spool=256 * _KIB,
            heap=174_000,
            has_tls_in_heap=True,
            pins=(*range(23), 26, 27, 28),
            adc=(26, 27, 28),
        ),
        # The original ESP32. GPIO 6 to 11 are its flash, 1 and 3 its console, and 34 to 39 inputs only.
        Port(
            "esp32",
            arch="xtensawin",
            spool=512 * _KIB,
            heap=160_000,  # not measured
            pins=(0, 2, 4, 5, *range(12, 20), 21, 22, 23, 25, 26, 27, 32, 33),
            adc=range(32, 40),
            adc_without_wifi=(0, 2, 4, 12, 13, 14, 15, 25, 26, 27),
        ),
        Port(
            "unix",
            arch="x64" if platform.machine() == "x86_64" else None,
            spool=16 * 1024 * _KIB,
            hardware=False,
        ),
    )
}
