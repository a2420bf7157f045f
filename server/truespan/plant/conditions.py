"""Reading [conditions]: quantities in the surroundings that affect the instruments."""

import functools
from typing import Any

from truespan_edge.settings.table import Table, interval, one_of, positive

from ..metrology.uncertainty.combination import NORMAL_LIMIT
from . import units
from .schema import Channel, Condition, Interval


def read_condition(
    name: str, table: Table, own_units: tuple[str, ...], channels: dict[str, Any]
) -> Condition:
    """Read one condition. It has either a `range`, or the `mean` and `sd` of a normal distribution."""
    unit = table.need("unit", functools.partial(units.unit, own=own_units), '"degC"') or ""
    is_normal = "mean" in table or "sd" in table
    if is_normal:
        span = _read_normal_range(table, unit)
    else:
        span = table.need("range", interval(functools.partial(units.value_in, unit)), "[5, 45]") or (0, 1)
    channel = table.get("channel", one_of(channels, "channel"))
    table.finish()
    return Condition(name, unit, span, channel, is_normal)


def _read_normal_range(table: Table, unit: str) -> Interval:
    mean = table.need("mean", functools.partial(units.value_in, unit), "20") or 0
    sd = table.need("sd", positive(functools.partial(units.difference_in, unit)), "3") or 1
    if "range" in table:
        table.complain("range", "give either `range`, or `mean` and `sd`")
    return mean - NORMAL_LIMIT * sd, mean + NORMAL_LIMIT * sd


def check_condition_units(
    section: Table, conditions: dict[str, Condition], channels: dict[str, Channel]
) -> None:
    """Record a mistake for each condition whose channel measures a different kind of quantity."""
    for name, condition in conditions.items():
        channel_unit = channels[condition.channel].unit if condition.channel else ""
        if channel_unit and condition.unit:
            try:
                units.conversion(channel_unit, condition.unit)
            except ValueError as error:
                section.table(name).complain("channel", f"it measures something else: {error}")
