"""[channels.*]."""

import contextlib
import functools
import itertools
from collections.abc import Callable, Collection, Sequence
from datetime import date, datetime, time
from typing import Any
from zoneinfo import ZoneInfo

from truespan_device.config import ALARMS, MAX_BITS
from truespan_edge.settings.table import Table, flag, interval, list_of, one_of, positive, shown, text, whole
from truespan_edge.sources.settings import Connection, Remote

from ..metrology.instruments.curves import Curve
from . import codes, units
from .amounts import UNKNOWN_SCALE, Scale
from .curves import read_correction, read_sensor
from .extensions import DetectorExtension, read_detector_settings
from .references import read_reference
from .schema import (
    PRIORITIES,
    Adc,
    Ads1115,
    Amount,
    Channel,
    Device,
    Instrument,
    Interval,
    Limits,
    Output,
    Pin,
    Signal,
)
from .sources import gpio, read_source

LEVELS = ("lo_lo", "lo", "hi", "hi_hi")
_PRIORITY = one_of(PRIORITIES, "priority")
LONGEST_CHAIN = 32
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
        connections: dict[str, Connection | None],
        instruments: Collection[str],
        instrument_on: Callable[[str, Scale, str], Instrument],
        own_units: tuple[str, ...],
        timezone: str,
        detectors: Sequence[DetectorExtension],
    ) -> None:
        self._detectors = detectors
        self._devices, self._connections, self._instrument_on = devices, connections, instrument_on
        self._chain = list_of(one_of(instruments, "instrument"))
        self._unit = functools.partial(units.unit, own=own_units)
        self._moment = functools.partial(moment, timezone=timezone)

    def read(self, name: str, table: Table) -> Channel:
        """The channel. Where the table has mistakes, they are noted and it holds stand-ins."""
        known = len(table.problems)
        device = table.need("device", one_of(self._devices, "device"), '"gateway"')
        unit = table.need("unit", self._unit, '"degC"')
        point: Callable[[Any], float] = functools.partial(units.value_in, unit or "")
        span = table.need("range", interval(point), "[0, 100]")
        curve = live = None
        correction = table.table("correction")
        if "curve" in table and unit is not None and span:
            if sensor := read_sensor(table, unit, span, self._unit):
                curve, live = Curve(sensor.unit, (sensor.stage,)), sensor.live
                point = functools.partial(_on_signal, sensor.unit)
            else:
                unit = None  # what its amounts mean cannot be told
        signals = _signals(curve, span or (0, 1))
        if "curve" in table and curve is None:
            point = UNKNOWN_SCALE.point
        adc = _adc(table.table("adc"), signals, point) if "adc" in table else None
        if "correction" in table and (stage := read_correction(correction, unit or "", span or (0, 1))):
            curve = Curve(curve.unit, (*curve.stages, stage)) if curve else Curve(unit or "", (stage,))
        scale = Scale.of(unit, span, adc.step if adc else None, curve)
        correction_sd = correction.get("uncertainty", scale.plain)
        correction.finish()
        chain = table.need("chain", self._chain, '["transmitter"]') or ()
        if len(chain) > LONGEST_CHAIN:
            table.complain("chain", f"a chain has at most {LONGEST_CHAIN} instruments")
        channel = Channel(
            name=name,
            description=table.get("description", text, ""),
            device=device or "",
            source=read_source(table.table("source"), scale, self._connections)
            if "source" in table
            else None,
            column=table.get("column", text, name),
            unit=scale.unit,
            range=scale.range,
            adc=adc,
            curve=curve,
            correction_sd=correction_sd,
            chain=tuple(self._instrument_on(each, scale, table.path) for each in chain[:LONGEST_CHAIN]),
            period=self._devices[device].period if device else None,
            calibrated=table.get("calibrated", self._moment),
            tolerance=table.get("tolerance", scale.plain),
            signal=_signal(table.table("signal"), scale) if "signal" in table else None,
            limits=read_limits(table.table("limits"), scale) if "limits" in table else None,
            live=live,
            stuck=table.get("stuck", positive(delay)),
            outputs=tuple(map(_output, table.rows("outputs"))),
            reference=read_reference(table, scale),
            priorities=read_priorities(table, (*LEVELS, "sensor", *(each.name for each in self._detectors))),
            detector_settings=read_detector_settings(self._detectors, table, scale),
        )
        table.finish()
        if device and len(table.problems) == known:  # stand-ins would only give false complaints
            _check_source(channel, self._devices[device], table)
            _check_alarms(channel, table)
        return channel


def _signals(curve: Curve | None, span: Interval) -> Interval:
    """The signals that a range of values makes."""
    low, high = sorted(curve.signal(span).tolist()) if curve else span
    return low, high


def _on_signal(unit: str, value: Any) -> float:
    """A bare number is refused, since it could as well be meant in the channel's unit."""
    if not units.split(value, f'"20 {unit}"')[1] and unit != "1":
        raise ValueError(f'with a curve the converter sees the signal; write it as ["0 {unit}", "24 {unit}"]')
    return units.value_in(unit, value)


def _output(table: Table) -> Output:
    pin = table.need("pin", gpio, "15")
    alarms = table.need("alarms", list_of(one_of(ALARMS, "alarm on a device")), '["hi"]')
    if alarms == ():
        table.complain("alarms", 'it would never be active; name an alarm, as in ["hi"]')
    output = Output(pin or 0, alarms or (), table.get("active_low", flag, False))
    table.finish()
    return output


def _check_source(channel: Channel, device: Device, table: Table) -> None:
    source, owner = channel.source, f"devices.{device.name}"
    if isinstance(source, Remote) and device.period and device.period < 1e-3:
        table.complain("source", f"a connection is read at 1 kHz at most; lower {owner}.rate")
    if isinstance(source, Ads1115):
        if channel.adc is None or channel.adc.bits != source.bits:
            table.complain("adc", f"this input gives {source.bits} bits; set adc.bits = {source.bits}")
        if device.i2c is None:
            table.complain("source", f"it needs a bus; give {owner} i2c = {{ sda = 4, scl = 5 }}")
    if isinstance(source, Pin) and source.select is not None:
        if device.mux is None:
            problem = f"it needs a multiplexer; give {owner} mux = {{ pins = [2, 3, 4] }}"
            table.table("source").complain("select", problem)
        elif source.select >= (ways := 1 << len(device.mux.pins)):
            problem = f"{owner}.mux.pins can select only 0 to {ways - 1}; add a pin"
            table.table("source").complain("select", problem)


def _check_alarms(channel: Channel, table: Table) -> None:
    if not (reach := codes.reach(channel)):
        table.complain("adc", "none of its codes lies between 3.6 and 21 mA; mend its range")
        return
    levels = {alarm: channel.limits.trip(alarm) for alarm in channel.limits.levels} if channel.limits else {}
    for alarm, level in levels.items():
        if not (reach[0] <= level < reach[1] if alarm.startswith("hi") else reach[0] < level <= reach[1]):
            cause = f"readings lie from {reach[0]:.7g} to {reach[1]:.7g} {channel.unit}"
            mend = "move the limit" + ", or widen adc.range" * bool(channel.adc)
            table.table("limits").complain(alarm, f"{level:g} can never be passed: {cause}; {mend}")
    for output, row in zip(channel.outputs, table.rows("outputs"), strict=True):
        for alarm in output.alarms:
            if alarm not in levels and not (alarm == "sensor" and codes.healthy(channel)):
                mend = "an `adc`, a 4-20 mA `curve` or `stuck`" if alarm == "sensor" else f"limits.{alarm}"
                row.complain("alarms", f"the channel has no {alarm} alarm; give it {mend}")
    if channel.stuck and channel.period and channel.stuck < 2 * channel.period:
        table.complain("stuck", f"that is under two samples; give at least {2 * channel.period:g} s")


def _adc(table: Table, span: Interval, point: Callable[[Any], float]) -> Adc:
    adc = Adc(table.need("bits", whole(1, MAX_BITS), "12") or 12, table.get("range", interval(point), span))
    table.finish()
    return adc


def _signal(table: Table, scale: Scale) -> Signal | None:
    sd = table.need("sd", scale.fixed, "1.5")
    correlation_time = table.need("correlation_time", positive(units.duration), '"600 s"')
    max_rate = table.get("max_rate", scale.rate)
    band = table.get("band", positive(units.frequency))
    table.finish()
    return Signal(sd, correlation_time, max_rate, band) if sd is not None and correlation_time else None


def delay(value: Any) -> float:
    if (seconds := units.duration(value)) > _LONGEST_DELAY:
        raise ValueError(f"{shown(value)} is over a year")
    return seconds


def read_limits(table: Table, scale: Scale) -> Limits:
    given = {alarm: table.get(alarm, scale.point) for alarm in LEVELS}
    limits = Limits(
        levels={alarm: level for alarm, level in given.items() if level is not None},
        deadband=table.get("deadband", scale.plain, Amount()),
        on_delay=table.get("on_delay", delay, 0.0),
        off_delay=table.get("off_delay", delay, 0.0),
        guard=table.get("guard", scale.plain, Amount()),
    )
    table.finish()
    for (lower, below), (upper, above) in itertools.pairwise(limits.levels.items()):
        if below > above or (below == above and lower[:2] != upper[:2]):
            table.complain(
                upper, f"{above:g} is not above {lower} = {below:g}; the order is {' < '.join(LEVELS)}"
            )
    lows, highs = (
        [limits.trip(alarm) for alarm in limits.levels if alarm[:2] == end] for end in ("lo", "hi")
    )
    if any(limits.guard) and lows and highs and max(lows) >= min(highs):
        table.complain("guard", "it leaves no reading between the low and the high limits; narrow it")
    return limits


def read_priorities(channel: Table, alarms: tuple[str, ...]) -> dict[str, str]:
    """One word for all of a channel's alarms, or a table with a word for some."""
    if not isinstance(channel.data.get("priority"), dict):
        word = channel.get("priority", _PRIORITY)
        return dict.fromkeys(alarms, word) if word else {}
    table = channel.table("priority")
    priorities = {alarm: word for alarm in alarms if (word := table.get(alarm, _PRIORITY))}
    table.finish()
    return priorities
