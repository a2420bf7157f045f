"""Formats numbers, durations and estimates as text for reports."""

from truespan_edge.times import longest_unit

from ..metrology.statistics.estimates import Estimate
from ..metrology.uncertainty.rounding import decimal_places, rounded, to_digits, to_places


def format_number(number: float, digits: int = 3) -> str:
    """Return the number rounded to so many significant digits."""
    return f"{to_digits(number, digits):g}"


def format_duration(seconds: float, digits: int = 3) -> str:
    """Return the duration in the longest unit that suits it, such as "2.5 min"."""
    unit_seconds, unit = longest_unit(seconds)
    return f"{format_number(seconds / unit_seconds, digits)} {unit}"


def format_plus_minus(estimate: Estimate | None, unit: str = "", scale: float = 1) -> str:
    """Return an estimate with a symmetric interval as "1.50 ± 0.12 bar", or "" if there is none."""
    if estimate is None:
        return ""
    half_width = estimate.high - estimate.value
    return f"{rounded(estimate.value * scale, half_width * scale)} {unit}".rstrip()


def format_interval(estimate: Estimate, unit: str = "", scale: float = 1) -> str:
    """Return an estimate with an asymmetric interval as "1.50 bar (1.41 to 1.72)"."""
    places = decimal_places(estimate.sd * scale)
    value = to_places(estimate.value * scale, places)
    low = to_places(estimate.low * scale, places)
    high = to_places(estimate.high * scale, places)
    return f"{value} {unit}".rstrip() + f" ({low} to {high})"


def with_unit(text: str, unit: str) -> str:
    """Return the text followed by the unit. The unit "1" is left out, as it would read as one more digit."""
    return text if unit in ("", "1") else f"{text} {unit}"


def heading(name: str, unit: str) -> str:
    """Return the heading of a column or an axis, such as "reading, bar"."""
    return f"{name}, {unit}" if unit else name
