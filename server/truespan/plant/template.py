"""A commented plant file to start from."""

import json
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from truespan_device.config import MAX_CHANNELS

from . import units

_SITE = """\
# Lines marked DATASHEET hold guesses, and the intervals mean little until you replace them.
# `truespan check` finds mistakes, and `truespan budget` shows what the figures amount to.

[site]
name = "My plant"
method = "statistical"  # the interval that readings carry: statistical, worst_case or rss
confidence = 0.95
{site}
# Without these, the server starts its own broker and keeps only its own store.
# [mqtt]
# url = "mqtt://127.0.0.1:1883"
# [influxdb]
# url = "http://127.0.0.1:8086"
# bucket = "plant"

[conditions.ambient]
unit = "degC"
range = [5, 45]

# Write one such table for each kind of instrument, and name it in its channels' `chain`.
[instruments.guess]
accuracy = "1 % span"  # DATASHEET: as it is written there, such as "0.15 K + 0.2 % reading"
# noise = "0.01 % span"
# time_constant = "2 s"
# drift = {{ limit = "0.1 % span", per = "1 year" }}
# influence.ambient = {{ limit = "0.05 % span", per = 10, reference = [18, 28] }}
"""
_OPTIONS = """\
# adc = {{ bits = 12 }}
# calibrated = 2026-01-31
# tolerance = "2 % span"  # the accuracy that the task needs
# limits = {{ lo = {low:.10g}, hi = {high:.10g}, deadband = "1 % span", on_delay = "2 s" }}
"""
_SPELLINGS = {"C": "degC", "°C": "degC", "F": "degF", "°F": "degF"}  # no logger means coulombs or farads
_SPELLINGS |= {"Deg C": "degC", "Deg F": "degF", "Deg": "deg", "Volts": "V", "Amps": "A"}


class Column(NamedTuple):
    """`least` and `greatest` are NaN if it has no good sample."""

    heading: str
    unit: str | None
    least: float
    greatest: float


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def example() -> str:
    return f"""{_SITE.format(site="")}
[devices.gateway]
rate = "10 Hz"

[channels.temperature]
device = "gateway"
source = {{ kind = "simulated" }}  # for `truespan edge`; a log needs none
unit = "degC"
range = [0, 200]  # DATASHEET
chain = ["guess"]  # DATASHEET: its instruments, from the sensor to the converter
{_OPTIONS.format(low=20, high=180)}"""


def of_log(columns: Sequence[Column], period: int | None, timezone: str | None) -> str:
    """`period` is in ns."""
    known = [_unit(column.unit) for column in columns]
    own = list(dict.fromkeys(unit for unit, usual in known if not usual))
    site = f"timezone = {_quoted(timezone)}\n" if timezone else ""
    site += f"units = [{', '.join(map(_quoted, own))}]  # the log's own, which convert to no other\n" * bool(
        own
    )
    parts, taken = [_SITE.format(site=site)], set[str]()
    for number, (column, (unit, _)) in enumerate(zip(columns, known, strict=True)):
        device = f"logger_{number // MAX_CHANNELS + 1}" if len(columns) > MAX_CHANNELS else "logger"
        if number % MAX_CHANNELS == 0:
            parts.append(
                f"[devices.{device}]\n" + (f"period = {period / 1e9!r}  # seconds\n" if period else "")
            )
        low, high = _round_range(column.least, column.greatest)
        seen = (
            "no good sample" if math.isnan(column.least) else f"{column.least:.10g} to {column.greatest:.10g}"
        )
        parts.append(
            f"[channels.{_name(column.heading, taken)}]\n"
            f'device = "{device}"\n'
            f"column = {_quoted(column.heading)}\n"
            f"unit = {_quoted(unit)}{'' if column.unit else '  # DATASHEET: the log gives none'}\n"
            f"range = [{low:.12g}, {high:.12g}]  # DATASHEET: the log has {seen}\n"
            'chain = ["guess"]  # DATASHEET\n' + ("" if number else _OPTIONS.format(low=low, high=high))
        )
    return "\n".join(parts)


def _unit(written: str | None) -> tuple[str, bool]:
    """The unit, and whether it is one that is known."""
    name = (written or "").strip() or "1"
    try:
        return units.unit(_SPELLINGS.get(name, name)), True
    except ValueError:
        return name, False


def _name(heading: str, taken: set[str]) -> str:
    """A name that a formula can use as it is."""
    stem = "_".join(re.findall(r"[^\W_]+", heading.casefold()))[:60]
    stem = stem if stem[:1].isalpha() else f"column_{stem}".rstrip("_")
    name, count = stem, 1
    while name in taken:
        name = f"{stem}_{(count := count + 1)}"
    taken.add(name)
    return name if name.isascii() else _quoted(name)


def _round_range(least: float, greatest: float) -> tuple[float, float]:
    """Round ends with some room about the samples. One that never goes below zero gets none there."""
    if math.isnan(least):
        return 0, 1
    least, greatest = max(least, -1e28), min(greatest, 1e28)
    room = (
        max((greatest - least) / 10, 1e-9 * max(abs(least), abs(greatest)))
        if greatest > least
        else abs(least) / 10
    )
    step = 10.0 ** math.ceil(math.log10(max(room or 0.1, 1e-25)))
    low, high = math.floor((least - room) / step) * step, math.ceil((greatest + (room or 1)) / step) * step
    return max(low, 0) if least >= 0 else low, high
