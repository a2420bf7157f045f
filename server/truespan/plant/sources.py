"""A channel's `source`: where its live samples come from."""

import re
from typing import Any

from truespan_edge.settings.table import Table, one_of, positive, shown, text, whole
from truespan_edge.sources.settings import Connection

from ..metrology.instruments.curves import Curve
from . import units
from .amounts import Scale
from .connections import read_remote
from .schema import Ads1115, Function, Interval, Pin, Source, Wave

gpio = whole(0, 255)
_ADS1115_INPUTS = ("0", "1", "2", "3", "0-1", "0-3", "1-3", "2-3")
_ADS1115_VOLTS = (6.144, 4.096, 2.048, 1.024, 0.512, 0.256)


def read_source(table: Table, scale: Scale, connections: dict[str, Connection | None]) -> Source | None:
    if "connection" in table:
        return read_remote(table, connections)
    kind = table.get("kind", one_of(_KINDS, "kind of source"))
    if kind is None:  # which other keys belong here cannot be told
        table.complain("kind", 'missing; add it, as in kind = "simulated", or name a `connection`')
        return None
    source = _KINDS[kind](table, scale)
    table.finish()
    return source


def _adc(table: Table, scale: Scale) -> Pin | None:
    pin, select = table.need("pin", gpio, "26"), table.get("select", whole(0, 255))
    return None if pin is None else Pin(pin, select)


def _full_scale(value: Any) -> float:
    if (volts := round(units.value_in("V", value), 6)) not in _ADS1115_VOLTS:
        ranges = ", ".join(map(str, _ADS1115_VOLTS))
        raise ValueError(f"an ADS1115 has no range of {volts:g} V; choose from {ranges} V")
    return volts


def _ads1115(table: Table, scale: Scale) -> Ads1115 | None:
    address = table.get("address", whole(0x48, 0x4B), 0x48)
    wired = table.need("input", lambda value: one_of(_ADS1115_INPUTS, "input")(str(value)), "0")
    full_scale = table.need("full_scale", _full_scale, '"4.096 V"')
    return Ads1115(address, wired, full_scale) if wired and full_scale else None


def _module_file(value: Any) -> str:
    if not re.fullmatch(r"(.*/)?[A-Za-z_]\w*\.py", text(value), re.ASCII) or not value.isprintable():
        raise ValueError(f'{shown(value)} cannot be imported; name it like "probe.py", with / after a folder')
    return str(value)


def _function_name(value: Any) -> str:
    if not text(value).isidentifier():
        raise ValueError(f'{shown(value)} is not a function\'s name; write it like "read"')
    return str(value)


def _function(table: Table, scale: Scale) -> Function | None:
    file = table.need("file", _module_file, '"probe.py"')
    function = table.get("function", _function_name, "read")
    return Function(file, function) if file else None


def default_wave(span: Interval) -> Wave:
    low, high = span
    return Wave(mean=(low + high) / 2, amplitude=(high - low) / 20, period=60.0, noise=(high - low) / 5000)


def signal_of(wave: Wave, curve: Curve | None) -> Wave:
    """The sine in a sensor's signal whose readings swing as far as a simulated source's are to."""
    if curve is None:
        return wave
    low, high = curve.signal([wave.mean - wave.amplitude, wave.mean + wave.amplitude]).tolist()
    less, more = curve.signal([wave.mean - wave.noise, wave.mean + wave.noise]).tolist()
    return Wave((low + high) / 2, (high - low) / 2, wave.period, abs(more - less) / 2)


def _simulated(table: Table, scale: Scale) -> Wave:
    default = default_wave(scale.range)
    return Wave(
        mean=table.get("mean", scale.point, default.mean),
        amplitude=table.get("amplitude", scale.fixed, default.amplitude),
        period=table.get("period", positive(units.duration), default.period),
        noise=table.get("noise", scale.fixed, default.noise),
    )


_KINDS = {"adc": _adc, "ads1115": _ads1115, "function": _function, "simulated": _simulated}
