"""What each MicroPython port offers."""

import platform
from collections.abc import Collection
from dataclasses import dataclass


@dataclass(frozen=True)
class Port:
    name: str
    arch: str | None  # as mpy-cross names it; None where it cannot make machine code
    spool: int  # bytes, unless the plant file says
    hardware: bool = True
    heap: int = 0  # an estimate of the bytes left for channels once the firmware and the network are up
    pins: Collection[int] = ()  # that can be driven
    adc: Collection[int] = ()
    adc_without_wifi: Collection[int] = ()


ADC_BITS = 12
PORTS = {
    port.name: port
    for port in (
        # A Pico W, whose radio has GPIO 23 to 25 and 29.
        Port("rp2", "armv6m", 256 << 10, heap=96 << 10, pins=(*range(23), 26, 27, 28), adc=(26, 27, 28)),
        # The original ESP32. GPIO 6 to 11 are its flash, 1 and 3 its console, and 34 to 39 inputs only.
        Port(
            "esp32",
            "xtensawin",
            512 << 10,
            heap=64 << 10,
            pins=(0, 2, 4, 5, *range(12, 20), 21, 22, 23, 25, 26, 27, 32, 33),
            adc=range(32, 40),
            adc_without_wifi=(0, 2, 4, 12, 13, 14, 15, 25, 26, 27),
        ),
        Port("unix", "x64" if platform.machine() == "x86_64" else None, 16 << 20, hardware=False),
    )
}
