"""A device's inputs in the words of a board's settings, and when in a scan each is read."""

import dataclasses
import math
from pathlib import PurePosixPath
from typing import Any

from truespan_device import scan

from .schema import Ads1115, Channel, Device, Function, Pin, Wave
from .sources import default_wave, signal_of


def wiring(device: Device, simulated: bool = False) -> dict[str, Any]:
    """With `simulated`, a signal stands in for each input that needs hardware."""
    mux, i2c = (None, None) if simulated else (device.mux, device.i2c)
    return {
        "i2c": i2c and dataclasses.asdict(i2c),
        "mux": mux and {"pins": mux.pins, "settle": math.ceil(round(mux.settle * 1e6, 3))},
        "inputs": [_input(channel, simulated) for channel in device.channels],
    }


def offsets(device: Device) -> list[int]:
    """How long after its scan's time each channel is read, in ns."""
    return scan.offsets(wiring(device))


def _input(channel: Channel, simulated: bool) -> dict[str, Any]:
    match source := channel.source:
        case Pin() | Ads1115() if not simulated:
            return {"kind": "adc" if isinstance(source, Pin) else "ads1115", **dataclasses.asdict(source)}
        case Function(file, function):
            return {"kind": "function", "module": PurePosixPath(file).stem, "function": function}
    wave = signal_of(source if isinstance(source, Wave) else default_wave(channel.range), channel.curve)
    low, step = (channel.adc.range[0], channel.adc.step) if channel.adc else (0, 1)
    return {
        "kind": "simulated",
        "mean": (wave.mean - low) / step,
        "amplitude": wave.amplitude / step,
        "noise": wave.noise / step,
        "period": wave.period,
    }
