"""The sensor curves of many channels, applied to rows of any of them."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..metrology.arrays import Floats, Integers, rows_by_key
from ..metrology.instruments.curves import Curve


class SensorCurves:
    """Channels with the same curve are worked on together."""

    def __init__(self, curves: Sequence[Curve | None]) -> None:
        numbers = {curve: n for n, curve in enumerate(dict.fromkeys(filter(None, curves)))}
        self._distinct = list(numbers)
        self._number = np.array([numbers[curve] if curve else -1 for curve in curves])
        self.present = self._number >= 0
        self.falling = np.array([bool(curve and curve.falling) for curve in curves])
        self.bent = np.array([bool(curve and curve.gain is None) for curve in curves])
        self.gain = np.array([(curve and curve.gain) or 1.0 for curve in curves])  # unless it is bent

    def _groups(self, channel: Integers) -> Iterator[tuple[Curve, Integers]]:
        number = self._number[channel]
        return ((self._distinct[number[rows[0]]], rows) for rows in rows_by_key(number))

    def apply(self, channel: Integers, signals: Floats) -> None:
        """Turn signals into readings, in place."""
        with np.errstate(over="ignore", invalid="ignore"):  # a frame may hold any float; it is judged later
            for curve, rows in self._groups(channel):
                signals[rows] = curve.value(signals[rows])

    def slopes(self, channel: Integers, reading: Floats, reaches: Floats) -> Floats:
        """At each reading, the steepest slope over its column of `reaches`."""
        slopes = np.ones(len(channel))
        for curve, rows in self._groups(channel):
            slopes[rows] = curve.slope(reading[rows], reaches[:, rows]).max(axis=0)
        return slopes
