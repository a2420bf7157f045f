"""A channel's `source`: where its live samples come from."""

from truespan_edge.simulated import Wave

from . import units
from .amounts import Scale
from .schema import Pin, Source
from .table import Table, one_of, positive, whole


def read_source(table: Table, scale: Scale) -> Source | None:
    kind = table.need("kind", one_of(_KINDS, "kind of source"), '"simulated"')
    if kind is None and "kind" in table:
        return None
    source = _KINDS[kind](table, scale) if kind else None
    table.finish()
    return source


def _adc(table: Table, scale: Scale) -> Pin | None:
    pin = table.need("pin", whole(0, 255), "26")
    return None if pin is None else Pin(pin)


def default_wave(scale: Scale) -> Wave:
    low, high = scale.range
    return Wave(mean=(low + high) / 2, amplitude=(high - low) / 20, period=60.0, noise=(high - low) / 5000)


def _simulated(table: Table, scale: Scale) -> Wave:
    default = default_wave(scale)
    return Wave(
        mean=table.get("mean", scale.point, default.mean),
        amplitude=table.get("amplitude", scale.fixed, default.amplitude),
        period=table.get("period", positive(units.duration), default.period),
        noise=table.get("noise", scale.fixed, default.noise),
    )


_KINDS = {"adc": _adc, "simulated": _simulated}
