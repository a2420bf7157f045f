"""Numbers as reports print them."""

from truespan_edge.times import longest_unit

from ..metrology.statistics.estimates import Estimate
from ..metrology.uncertainty.rounding import decimal_places, rounded, to_digits, to_places


def figure(number: float, digits: int = 3) -> str:
    return f"{to_digits(number, digits):g}"


def duration(seconds: float, digits: int = 3) -> str:
    length, name = longest_unit(seconds)
    return f"{figure(seconds / length, digits)} {name}"


def plus_minus(estimate: Estimate | None, unit: str = "", scale: float = 1) -> str:
    if estimate is None:
        return ""
    return f"{rounded(estimate.value * scale, (estimate.high - estimate.value) * scale)} {unit}".rstrip()


def between(estimate: Estimate, unit: str = "", scale: float = 1) -> str:
    """For an interval that is not the same on both sides."""
    places = decimal_places(estimate.sd * scale)
    value, _, low, high = (to_places(each * scale, places) for each in estimate)
    return f"{value} {unit}".rstrip() + f" ({low} to {high})"


def with_unit(figures: str, unit: str) -> str:
    """A pure number's unit, 1, would read as one more digit."""
    return figures if unit in ("", "1") else f"{figures} {unit}"


def headed(name: str, unit: str) -> str:
    return f"{name}, {unit}" if unit else name
