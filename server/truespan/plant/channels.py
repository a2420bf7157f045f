"""[channels.*]."""

import contextlib
import functools
import itertools
from collections.abc import Callable, Collection
from datetime import date, datetime, time
from typing import Any
from zoneinfo import ZoneInfo

from truespan_device.config import MAX_BITS

from . import units
from .amounts import Scale
from .schema import Adc, Amount, Channel, Device, Instrument, Interval, Limits, Signal
from .sources import read_source
from .table import Table, interval, list_of, one_of, positive, shown, text, whole

LEVELS = ("lo_lo", "lo", "hi", "hi_hi")
_LONGEST_CHAIN = 32
_LONGEST_DELAY = 366 * 86400


def moment(value: Any, timezone: str) -> datetime:
    """A date, or a date and time, in the site's zone unless it names its own."""
    if isinstance(value, str):
        with contextlib.suppress(ValueError):
            value = datetime.fromisoformat(value.strip())
    if not isinstance(value, date) or not 1970 <= value.year < 2200:
        raise ValueError(f"{shown(value)} is not a date from 1970 to 2199; write it as 2026-06-01")
    full = value if isinstance(value, datetime) else datetime.combine(value, time())
    return full if full.tzinfo else full.replace(tzinfo=ZoneInfo(timezone))


class ChannelReader:
    """Reads channels against what the rest of the plant file defines."""

    def __init__(
        self,
        devices: dict[str, Device],
        instruments: Collection[str],
        instrument_on: Callable[[str, Scale, str], Instrument],
        own_units: tuple[str, ...],
        timezone: str,
    ) -> None:
        self._devices, self._instrument_on = devices, instrument_on
        self._chain = list_of(one_of(instruments, "instrument"))
        self._unit = functools.partial(units.unit, own=own_units)
        self._moment = functools.partial(moment, timezone=timezone)

    def read(self, name: str, table: Table) -> Channel:
        """The channel. Where the table has mistakes, they are noted and it holds stand-ins."""
        device = table.need("device", one_of(self._devices, "device"), '"gateway"')
        unit = table.need("unit", self._unit, '"degC"')
        point = functools.partial(units.value_in, unit or "")
        span = table.need("range", interval(point), "[0, 100]")
        adc = _adc(table.table("adc"), span or (0, 1), point) if "adc" in table else None
        scale = Scale.of(unit, span, adc.step if adc else None)
        chain = table.need("chain", self._chain, '["transmitter"]') or ()
        if len(chain) > _LONGEST_CHAIN:
            table.complain("chain", f"a chain has at most {_LONGEST_CHAIN} instruments")
        channel = Channel(
            name=name,
            description=table.get("description", text, ""),
            device=device or "",
            source=read_source(table.table("source"), scale) if "source" in table else None,
            column=table.get("column", text, name),
            unit=scale.unit,
            range=scale.range,
            adc=adc,
            chain=tuple(self._instrument_on(each, scale, table.path) for each in chain[:_LONGEST_CHAIN]),
            period=self._devices[device].period if device else None,
            calibrated=table.get("calibrated", self._moment),
            tolerance=table.get("tolerance", scale.amount),
            signal=_signal(table.table("signal"), scale) if "signal" in table else None,
            limits=_limits(table.table("limits"), scale) if "limits" in table else None,
        )
        table.finish()
        return channel


def _adc(table: Table, span: Interval, point: Callable[[Any], float]) -> Adc:
    adc = Adc(table.need("bits", whole(1, MAX_BITS), "12") or 12, table.get("range", interval(point), span))
    table.finish()
    return adc


def _signal(table: Table, scale: Scale) -> Signal | None:
    sd = table.need("sd", scale.fixed, "1.5")
    correlation_time = table.need("correlation_time", positive(units.duration), '"600 s"')
    max_rate = table.get("max_rate", scale.rate)
    table.finish()
    return Signal(sd, correlation_time, max_rate) if sd is not None and correlation_time else None


def delay(value: Any) -> float:
    if (seconds := units.duration(value)) > _LONGEST_DELAY:
        raise ValueError(f"{shown(value)} is over a year")
    return seconds


def _limits(table: Table, scale: Scale) -> Limits:
    given = {alarm: table.get(alarm, scale.point) for alarm in LEVELS}
    limits = Limits(
        levels={alarm: level for alarm, level in given.items() if level is not None},
        deadband=table.get("deadband", scale.amount, Amount()),
        on_delay=table.get("on_delay", delay, 0.0),
        off_delay=table.get("off_delay", delay, 0.0),
    )
    table.finish()
    for (lower, below), (upper, above) in itertools.pairwise(limits.levels.items()):
        if below > above or (below == above and lower[:2] != upper[:2]):
            table.complain(
                upper, f"{above:g} is not above {lower} = {below:g}; the order is {' < '.join(LEVELS)}"
            )
    return limits
