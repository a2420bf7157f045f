"""Units and durations. pint is slow to start, so it is asked only when a unit is not plain."""

import functools
import re
from typing import Any

from .table import number, shown, suggest, text

YEAR = 365.25 * 86400
NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"

_SECONDS = {
    "ns": 1e-9, "us": 1e-6, "µs": 1e-6, "ms": 1e-3, "s": 1.0, "sec": 1.0, "second": 1.0,
    "min": 60.0, "minute": 60.0, "h": 3600.0, "hour": 3600.0, "d": 86400.0, "day": 86400.0,
    "week": 7 * 86400.0, "month": YEAR / 12, "year": YEAR, "yr": YEAR, "a": YEAR,
}
_HERTZ = {"mHz": 1e-3, "Hz": 1.0, "hz": 1.0, "kHz": 1e3, "khz": 1e3}
_USUAL = ["degC", "degF", "K", "bar", "mbar", "Pa", "hPa", "kPa", "MPa", "psi", "V", "mV", "A", "mA", "W", "kW", "Hz", "rpm", "ohm", "m", "mm", "m/s", "m/s^2", "g", "kg", "N", "%", "ppm", "l/min", "L/min", "m^3/h", "kg/h", "t/h", "deg", "rad", "deg/s", "s", "counts", "1"]
# Scales of their own, which convert to nothing else.
_OWN = ("pH", "NTU", "FNU", "RH", "dB", "dBm", "dBA", "ppb", "Nm3", "Sm3", "var", "kvar", "Bx")
_SPELLINGS = {
    "%RH": "%", "% RH": "%", "%rh": "%", "barg": "bar", "bara": "bar", "psig": "psi", "psia": "psi",

        "deg C": "degC",
        "deg F": "degF",
        "℃": "degC",
        "℉": "degF",
        "Ohm": "ohm",
        "gpm": "gallon/min",
        "": "1"
    ,
}


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


@functools.lru_cache(maxsize=1024)
def _parsed(name: str) -> Any:
    spelt = re.sub(r"\b([cdkm]?m|ft|in|s)([23])\b", r"\1^\2", _SPELLINGS.get(name, name))
    # pint evaluates arithmetic, so it gets only words, with one small power each.
    word = r"(?:1|[^\W\d]\w*|°[CF]?|%)(?:(?:\^|\*\*)-?\d|[²³])?"
    if len(spelt) <= 40 and re.fullmatch(rf"{word}(?: ?[*/· ] ?{word})*", spelt):
        try:
            return _registry().Unit("dimensionless" if spelt == "1" else spelt)
        except Exception:  # pint raises many kinds for text that it cannot read
            pass
    raise ValueError(f"{shown(name)} is not a unit; {suggest(name, _USUAL)}")


def unit(value: Any, own: tuple[str, ...] = ()) -> str:
    """A unit's name, checked. `own` are those that the site has declared."""
    name = text(value).strip()
    if name not in _USUAL and name not in own and name.partition("/")[0] not in _OWN:
        try:
            _parsed(name)
        except ValueError as error:
            raise ValueError(f"{error} (a unit of your own goes in site.units)") from None
    return name


@functools.lru_cache(maxsize=1024)
def conversion(source: str, target: str) -> tuple[float, float]:
    """(scale, offset) from one unit to another. A difference, as every error is, takes the scale alone."""
    if source == target or {source, target} == {"K", "degC"}:
        return 1.0, 0.0 if source == target else 273.15 if target == "K" else -273.15
    given = _parsed(source)
    try:
        wanted, quantity = _parsed(target), _registry().Quantity
        difference = quantity(1.0, given) - quantity(0.0, given)
        scale = difference / (quantity(1.0, wanted) - quantity(0.0, wanted))
        return float(scale.m_as("")), float(quantity(0.0, given).m_as(wanted))
    except (ValueError, TypeError):
        hint = f'; degrees are "deg{source}"' if source in ("C", "F") else ""
        raise ValueError(f"{source} does not convert to {target}{hint}") from None


def split(value: Any, example: str) -> tuple[float, str]:
    """A number and what follows it, from a bare number or from text."""
    if not isinstance(value, str):
        return number(value), ""
    match = re.fullmatch(rf"\s*({NUMBER})\s*([^\d.,].*)?", value[:200])
    if not match:
        point = " with a decimal point" if re.search(r"\d,\d", value) else ""
        raise ValueError(f"{shown(value)} is not a number and a unit; write it{point}, as in {example}")
    return number(float(match[1])), (match[2] or "").strip()


def value_in(target: str, value: Any) -> float:
    """A point on a scale, such as a limit: bare in the target unit, or with its own."""
    size, name = split(value, f'"20 {target}"')
    scale, offset = conversion(name or target, target)
    return size * scale + offset


def difference_in(target: str, value: Any) -> float:
    size, name = split(value, f'"10 {target}"')
    return size * conversion(name or target, target)[0]


def duration(value: Any) -> float:
    """Seconds, from a bare number of them or from text such as "2 min"."""
    size, name = split(value, '"2 s"')
    name = name.removesuffix("s") if len(name) > 3 else name or "s"
    if name not in _SECONDS:
        raise ValueError(f"{shown(value)} is not a duration; use ms, s, min, h, day, month or year")
    if not 0 <= size * _SECONDS[name] <= 100 * YEAR:
        raise ValueError(f"{shown(value)} is not from 0 s to 100 years")
    return size * _SECONDS[name]


def frequency(value: Any) -> float:
    """Hertz, from a bare number of them or from text such as "1 kHz"."""
    size, name = split(value, '"10 Hz"')
    if name and name not in _HERTZ:
        raise ValueError(f"{shown(value)} is not a rate; use Hz or kHz, or give a `period`")
    return size * _HERTZ[name or "Hz"]
