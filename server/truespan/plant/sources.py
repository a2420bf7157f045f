"""A channel's `source`: where its live samples come from."""

from truespan_edge.simulated import Wave

from . import units
from .amounts import Scale
from .schema import Pin, Source
from .table import Table, one_of, positive, whole


def read_source(table: Table, scale: Scale) -> Source | None:
    kind = table.get("kind", one_of(_KINDS, "kind of source"))
    if kind is None:  # which other keys belong here cannot be told
        table.complain("kind", 'missing; add it, as in kind = "simulated"')
        return None
    source = _KINDS[kind](table, scale)
    table.finish()
    return source


def _adc(table: Table, scale: Scale) -> Pin | None:
    pin = table.need("pin", whole(0, 255), "26")
    return None if pin is None else Pin(pin)


def _simulated(table: Table, scale: Scale) -> Wave:
    low, high = scale.range
    return Wave(
        mean=table.get("mean", scale.point, (low + high) / 2),
        amplitude=table.get("amplitude", scale.fixed, (high - low) / 20),
        period=table.get("period", positive(units.duration), 60.0),
        noise=table.get("noise", scale.fixed, (high - low) / 5000),
    )


_KINDS = {"adc": _adc, "simulated": _simulated}
