"""Rounds and prints a measurement result, with only as many digits as its uncertainty justifies."""

import math
from decimal import Decimal


def to_digits(value: float, digits: int) -> float:
    """The value rounded to a number of significant digits."""
    return float(f"{value:.{digits}g}")


def decimal_places(uncertainty: float) -> int:
    """The number of decimal places that show two digits of an uncertainty: 2 for 0.26, and -1 for 260."""
    _, _, exponent = f"{uncertainty:.1e}".partition("e")
    return 1 - int(exponent)


def to_places(value: float, places: int) -> str:
    """The value as text, rounded to a number of decimal places. Negative places round to tens, and so on."""
    # Through Decimal, a large value ends in zeros and not in the noise of its binary form.
    decimal = Decimal(repr(round(float(value), places)))
    return f"{decimal:z.{max(0, places)}f}"


def rounded(value: float, uncertainty: float) -> str:
    """The text `value ± uncertainty`, with two digits of uncertainty and the value to the same place.

    >>> rounded(724.2, 26.4)
    '724 ± 26'
    >>> rounded(1.00000474, 0.00000996)
    '1.000005 ± 0.000010'
    """
    if not (0 < uncertainty < math.inf and math.isfinite(value)):
        return f"{value:.15g} ± {uncertainty:zg}"
    places = decimal_places(uncertainty)
    return f"{to_places(value, places)} ± {to_places(uncertainty, places)}"
