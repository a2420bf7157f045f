"""Units and durations. pint is slow to start, so it is asked only when a unit is not plain."""

import contextlib
import functools
import re
from typing import Any

from truespan_edge.settings.table import number, shown, suggest, text

YEAR = 365.25 * 86400
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_LONGEST = 200

# fmt: off
_SECONDS = {
    "ns": 1e-9, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ms": 1e-3,  # the micro sign, and the Greek letter
    "s": 1.0, "sec": 1.0, "second": 1.0,
    "min": 60.0, "minute": 60.0,
    "h": 3600.0, "hr": 3600.0, "hour": 3600.0,
    "d": 86400.0, "day": 86400.0, "week": 7 * 86400.0,
    "month": YEAR / 12, "a": YEAR, "yr": YEAR, "year": YEAR,
}
_HERTZ = {"mHz": 1e-3, "Hz": 1.0, "hz": 1.0, "kHz": 1e3, "khz": 1e3, "MHz": 1e6}

# Known without asking pint, and offered as mends.
_USUAL = (
    "degC", "degF", "K",
    "bar", "mbar", "Pa", "hPa", "kPa", "MPa", "psi",
    "V", "mV", "A", "mA", "W", "kW", "ohm",
    "l/min", "L/min", "m^3/h", "kg/h", "t/h",
    "m", "mm", "m/s", "m/s^2", "g", "kg", "N",
    "s", "Hz", "rpm", "deg", "rad", "deg/s",
    "%", "ppm", "counts", "1",
)
# Scales of their own, which convert to nothing else.
_OWN = ("pH", "NTU", "FNU", "RH", "dB", "dBm", "dBA", "ppb", "Nm3", "Sm3", "var", "kvar", "Bx")
_GAUGE, _ABSOLUTE = {"barg", "psig"}, {"bara", "psia"}
_SPELLINGS = {
    "°C": "degC", "℃": "degC", "deg C": "degC",
    "°F": "degF", "℉": "degF", "deg F": "degF",
    "%RH": "%", "% RH": "%", "%rh": "%",
    "barg": "bar", "bara": "bar", "psig": "psi", "psia": "psi",
    "Ohm": "ohm", "Nm": "N*m", "gpm": "gallon/min", "": "1",
}
# fmt: on


@functools.cache
def pint_registry() -> Any:
    import pint

    return pint.UnitRegistry()


def spelling(name: str) -> str:
    """One name for the several ways in which datasheets write a unit."""
    return _SPELLINGS.get(name, name)


def stands_alone(name: str) -> bool:
    return name.partition("/")[0] in _OWN


@functools.lru_cache(maxsize=1024)
def pint_unit(name: str) -> Any:
    spelt = re.sub(r"\b([cdkm]?m|ft|in|s)([23])\b", r"\1^\2", spelling(name))
    # pint evaluates arithmetic, so it gets only words, with one small power each.
    word = r"(?:1|[^\W\d]\w*|°[CF]?|%)(?:(?:\^|\*\*)-?\d|[²³])?"
    if len(spelt) <= 40 and re.fullmatch(rf"{word}(?: ?[*/· ] ?{word})*", spelt):
        try:
            return pint_registry().Unit("dimensionless" if spelt == "1" else spelt)
        except Exception:  # pint raises many kinds for text that it cannot read
            pass
    raise ValueError(f"{shown(name)} is not a unit; {suggest(name, _USUAL)}")


def unit(value: Any, own: tuple[str, ...] = ()) -> str:
    """A unit's name, checked. `own` are those that the site has declared."""
    name = text(value).strip()
    if spelling(name) not in _USUAL and name not in own and not stands_alone(name):
        try:
            pint_unit(name)
        except ValueError as error:
            raise ValueError(f"{error} (a unit of your own goes in site.units)") from None
    return name


@functools.lru_cache(maxsize=1024)
def conversion(source: str, target: str) -> tuple[float, float]:
    """(scale, offset) from one unit to another. A difference, as every error is, takes the scale alone."""
    names = spelling(source), spelling(target)
    if names[0] == names[1]:
        return 1.0, 0.0
    if set(names) == {"K", "degC"}:
        return 1.0, 273.15 if target == "K" else -273.15
    if not (stands_alone(source) or stands_alone(target)):
        given = pint_unit(source)
        with contextlib.suppress(ValueError, TypeError, ArithmeticError):
            return _linear(given, pint_unit(target))
    bare = next((name for name in names if name in ("C", "F")), None)
    mend = f'degrees are "deg{bare}"' if bare else f"give it in {target or 'bare numbers'}"
    raise ValueError(f"{source} does not convert to {target or 'a bare number'}; {mend}")


def _linear(given: Any, wanted: Any) -> tuple[float, float]:
    registry = pint_registry()
    # pint takes an angle for a pure number, and so would make 60 rpm 6.28 Hz. Root units keep the radian.
    if registry.get_root_units(given)[1] != registry.get_root_units(wanted)[1]:
        raise ValueError("they measure different things")
    zero, one = (registry.Quantity(size, given) for size in (0.0, 1.0))
    scale = (one - zero) / (registry.Quantity(1.0, wanted) - registry.Quantity(0.0, wanted))
    return number(float(scale.m_as(""))), float(zero.m_as(wanted))


def split(value: Any, example: str) -> tuple[float, str]:
    """A number and what follows it, from a bare number or from text."""
    if not isinstance(value, str):
        return number(value), ""
    match = re.fullmatch(rf"({_NUMBER})\s*([^\d.,].*)?", value[:_LONGEST].replace("−", "-").strip())
    if not match or len(value) > _LONGEST:
        point = " with a decimal point" if re.search(r"\d,\d", value) else ""
        raise ValueError(f"{shown(value)} is not a number and a unit; write it{point}, as in {example}")
    return number(float(match[1])), (match[2] or "").strip()


def value_in(target: str, value: Any) -> float:
    """A point on a scale, such as a limit: bare in the target unit, or with its own."""
    size, name = split(value, f'"20 {target}"')
    if {name, target} & _GAUGE and {name, target} & _ABSOLUTE:
        raise ValueError(f"{name} and {target} differ by the air's pressure; give it in {target}")
    scale, offset = conversion(name or target, target)
    return number(size * scale + offset)


def difference_in(target: str, value: Any) -> float:
    size, name = split(value, f'"10 {target}"')
    return number(size * conversion(name or target, target)[0])


def duration(value: Any) -> float:
    """Seconds, from a bare number of them or from text such as "2 min"."""
    size, name = split(value, '"2 s"')
    scale = _SECONDS.get(name or "s") or _SECONDS.get(name.removesuffix("s"))
    if scale is None:
        raise ValueError(f"{shown(value)} is not a duration; use ms, s, min, h, day, month or year")
    if size and not 1e-9 <= size * scale <= 100 * YEAR:
        raise ValueError(f"{shown(value)} is not from 1 ns to 100 years")
    return size * scale


def frequency(value: Any) -> float:
    """Hertz, from a bare number of them or from text such as "1 kHz"."""
    size, name = split(value, '"10 Hz"')
    if name and name not in _HERTZ:
        raise ValueError(f"{shown(value)} is not a rate; use Hz or kHz, or give a `period`")
    return size * _HERTZ[name or "Hz"]
