"""[conditions.*]: what surrounds the instruments."""

import functools
from typing import Any

from truespan_edge.settings.table import Table, interval, one_of, positive

from ..metrology.uncertainty.combination import NORMAL_LIMIT
from . import units
from .schema import Channel, Condition


def read_condition(
    name: str, table: Table, own_units: tuple[str, ...], channels: dict[str, Any]
) -> Condition:
    unit = table.need("unit", functools.partial(units.unit, own=own_units), '"degC"') or ""
    point = functools.partial(units.value_in, unit)
    if normal := "mean" in table or "sd" in table:
        mean = table.need("mean", point, "20") or 0
        sd = table.need("sd", positive(functools.partial(units.difference_in, unit)), "3") or 1
        span = mean - NORMAL_LIMIT * sd, mean + NORMAL_LIMIT * sd
        if "range" in table:
            table.complain("range", "give either `range`, or `mean` and `sd`")
    else:
        span = table.need("range", interval(point), "[5, 45]") or (0, 1)
    condition = Condition(name, unit, span, table.get("channel", one_of(channels, "channel")), normal)
    table.finish()
    return condition


def check_condition_units(
    tables: Table, conditions: dict[str, Condition], channels: dict[str, Channel]
) -> None:
    for name, condition in conditions.items():
        if condition.channel and condition.unit and channels[condition.channel].unit:
            try:
                units.conversion(channels[condition.channel].unit, condition.unit)
            except ValueError as error:
                tables.table(name).complain("channel", f"it measures something else: {error}")
