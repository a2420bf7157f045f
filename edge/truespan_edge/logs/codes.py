"""Recognising the numbers that loggers write in place of a reading, such as -9999."""

from collections import Counter

import numpy as np

from ..runs import Values

_NEGATIVE_CODES = -2147483648, -99999, -32768, -32767, -9999.9, -9999, -7999, -6999, -999.9, -999, -127, -99.9
_POSITIVE_CODES = 999.9, 6999, 7999, 9999, 9999.9, 32767, 65535, 99999, 2147483647, 4294967295
_CODES = np.array([*_NEGATIVE_CODES, *_POSITIVE_CODES], float)


class CodeFinder:
    """Follows one pass over some columns."""

    def __init__(self, column_count: int) -> None:
        self._counts: list[Counter[float]] = [Counter() for _ in range(column_count)]
        # The extremes of the samples that are no codes.
        self._least = np.full(column_count, np.nan)
        self._greatest = np.full(column_count, np.nan)

    def add(self, values: Values) -> None:
        least = np.fmin.reduce(values, axis=1)
        greatest = np.fmax.reduce(values, axis=1)
        spans_a_code = np.searchsorted(_CODES, least) < np.searchsorted(_CODES, greatest, "right")
        for column in np.flatnonzero(spans_a_code):
            is_code = np.isin(values[column], _CODES)
            self._counts[column].update(values[column, is_code].tolist())
            rest = np.where(is_code, np.nan, values[column])
            least[column] = np.fmin.reduce(rest)
            greatest[column] = np.fmax.reduce(rest)
        self._least = np.fmin(self._least, least)
        self._greatest = np.fmax(self._greatest, greatest)

    def found(self, column: int) -> dict[float, int]:
        """Return how often a column has each code that is further from the rest than the rest is wide.

        If the rest is one value, the column may be a switch between two levels, and nothing is a code.
        """
        least = self._least[column]
        greatest = self._greatest[column]
        width = greatest - least
        counts = sorted(self._counts[column].items())
        return {code: count for code, count in counts if 0 < width < max(least - code, code - greatest)}
