"""Printing a result with no more digits than it has."""

import math
from decimal import Decimal


def to_digits(value: float, digits: int) -> float:
    """The nearest number with so many significant digits."""
    return float(f"{value:.{digits}g}")


def decimal_places(uncertainty: float) -> int:
    """The places that show two digits of an uncertainty: 2 for 0.26, and -1 for 260."""
    return 1 - int(f"{uncertainty:.1e}".partition("e")[2])


def to_places(value: float, places: int) -> str:
    """Through Decimal, so that a large value ends in zeros and not in the noise of its binary form."""
    return f"{Decimal(repr(round(float(value), places))):z.{max(0, places)}f}"


def rounded(value: float, uncertainty: float) -> str:
    """The uncertainty to two digits, and the value to the same place.

    >>> rounded(724.2, 26.4)
    '724 ± 26'
    >>> rounded(1.00000474, 0.00000996)
    '1.000005 ± 0.000010'
    """
    if not (0 < uncertainty < math.inf and math.isfinite(value)):
        return f"{value:.15g} ± {uncertainty:zg}"
    places = decimal_places(uncertainty)
    return f"{to_places(value, places)} ± {to_places(uncertainty, places)}"
