"""Tells whether a channel is a rate, and in which unit its total is."""

import functools
import re
from typing import NamedTuple

from ..plant.units import spelling

_SECONDS_IN = {
    **dict.fromkeys(("s", "sec", "second"), 1),
    **dict.fromkeys(("min", "minute"), 60),
    **dict.fromkeys(("h", "hr", "hour"), 3600),
    **dict.fromkeys(("d", "day"), 86400),
}
_TIME = "|".join(_SECONDS_IN)
_PER_TIME = re.compile(
    rf"(?P<amount>.+?)\s*(?:/\s*({_TIME})|[ *·.]\s*({_TIME})(?:\^-1|\*\*-1|-1|⁻¹))(?P<rest>\s*/.+)?"
)
_POWER = re.compile(r"(?P<amount>[muµkMGT]?(?:W|VA|var|watt)|(?:kilo|mega)watt|hp)(?P<rest>\s*/\s*m.*)?")
_NAMED_RATES = {"scfm": ("scf", 60), "gph": ("gallon", 3600)}


class TotalUnit(NamedTuple):
    name: str
    seconds: float  # The total is the integral over seconds, divided by this.


@functools.lru_cache(maxsize=1024)
def total_unit(unit: str) -> TotalUnit | None:
    """Return the unit of a rate's total, or None if the unit is no rate.

    >>> [total_unit(unit) for unit in ("m³/h", "kW", "bar")]
    [TotalUnit(name='m³', seconds=3600), TotalUnit(name='kWh', seconds=3600), None]
    """
    unit = spelling(unit.strip())
    if unit in _NAMED_RATES:
        return TotalUnit(*_NAMED_RATES[unit])
    if power := _POWER.fullmatch(unit):
        hours = "*h" if power["amount"].endswith(("watt", "hp")) else "h"
        return TotalUnit(power["amount"] + hours + (power["rest"] or ""), 3600)
    if rate := _PER_TIME.fullmatch(unit):
        return TotalUnit(rate["amount"] + (rate["rest"] or ""), _SECONDS_IN[rate[2] or rate[3]])
    return None
