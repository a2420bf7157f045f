"""Printing a result with no more digits than it has."""

import math


def rounded(value: float, uncertainty: float) -> str:
    """The uncertainty to two digits, and the value to the same place.

    >>> rounded(724.2, 26.4)
    '724 ± 26'
    >>> rounded(1.00000474, 0.00000996)
    '1.000005 ± 0.000010'
    """
    if not (0 < uncertainty < math.inf and math.isfinite(value)):
        return f"{value:g} ± {uncertainty:g}"
    places = 1 - int(f"{uncertainty:.1e}".partition("e")[2])
    shown = max(0, places)
    return f"{round(value, places):z.{shown}f} ± {round(uncertainty, places):.{shown}f}"
