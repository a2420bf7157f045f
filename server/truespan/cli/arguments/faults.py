"""Parses the --fault option of `truespan simulate`, such as "flow=step,size=2,from=60,to=5 min"."""

import functools
import re
from collections.abc import Callable

from truespan_edge.errors import BadInput
from truespan_edge.settings.table import shown

from ...bench.simulation.faults import KINDS, SIZED, Fault
from ...plant import Channel, Plant, units
from ...plant.amounts import Scale
from ...plant.derived import Derived
from .parsing import look_up, parse_option

# A comma before a digit is a decimal comma. It stays in the value, whose parser then explains the mistake.
_SETTING_SEPARATOR = re.compile(r",(?!\d)")
_KINDS_WITH_A_SIGN = ("step", "drift")


def parse_faults(texts: list[str], plant: Plant, log_seconds: float) -> dict[str, list[Fault]]:
    """Return the faults by channel name, for a log that lasts `log_seconds`."""
    faults: dict[str, list[Fault]] = {}
    for text in texts:
        flag = f"--fault {shown(text)}"
        channel = _find_channel(flag, text, plant)
        description = text[len(channel.name) :].partition("=")[2]
        faults.setdefault(channel.name, []).append(_parse_fault(flag, description, channel, log_seconds))
    return faults


def _find_channel(flag: str, text: str, plant: Plant) -> Channel:
    if "=" not in text:
        raise BadInput(f'{flag}: write it as CHANNEL=KIND, or as "flow=step,size=2,from=60,to=5 min"')
    # A channel's name may itself contain "=", so the longest name that matches is taken.
    matching = [name for name in plant.channels if text.startswith(f"{name}=")]
    name = max(matching, key=len) if matching else text.partition("=")[0].strip()
    channel = look_up(name, plant.channels, "channel")
    if isinstance(channel, Derived):
        raise BadInput(f"{flag}: {channel.name} is derived; give the fault to {' or '.join(channel.inputs)}")
    return channel


def _parse_fault(flag: str, description: str, channel: Channel, log_seconds: float) -> Fault:
    """Parse "KIND,key=value,...". By default a fault is 1 % of the span, and fills the log's second half."""
    kind, *assignments = _SETTING_SEPARATOR.split(description)
    kind = look_up(kind.strip().replace("-", ""), {name: name for name in KINDS}, "kind of fault")
    settings = _parse_settings(flag, assignments, channel, kind)
    end = settings.get("to", log_seconds)
    end_within_log = min(end, log_seconds)
    start = settings.get("from", end_within_log / 2)
    if start >= end_within_log:
        raise BadInput(f"{flag}: `from` must come before `to`, and before the log ends at {log_seconds:g} s")
    low, high = channel.range
    return Fault(kind, settings.get("size", (high - low) / 100), start, end)


def _parse_settings(flag: str, assignments: list[str], channel: Channel, kind: str) -> dict[str, float]:
    parsers: dict[str, Callable[[str], float]] = {"from": units.duration, "to": units.duration}
    if kind in SIZED:
        parsers["size"] = functools.partial(_parse_size, channel, kind)
    settings: dict[str, float] = {}
    for assignment in assignments:
        key, _, value = (part.strip() for part in assignment.partition("="))
        if key in settings:
            raise BadInput(f"{flag}: `{key}` is given twice; keep one")
        parse = look_up(key, parsers, f"setting of a {kind} fault called")
        settings[key] = parse_option(flag, parse, value)
    return settings


def _parse_size(channel: Channel, kind: str, text: str) -> float:
    """Return a size such as "0.5" or "2 % span" in the channel's unit."""
    adc_step = channel.adc.step if channel.adc else None
    scale = Scale(channel.unit, channel.range, adc_step, channel.curve)
    if kind in _KINDS_WITH_A_SIGN and text.startswith("-"):
        return -scale.fixed(text.removeprefix("-"))
    return scale.fixed(text)
