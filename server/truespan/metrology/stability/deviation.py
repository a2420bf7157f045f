"""One point of a curve of noise against averaging time."""

from typing import NamedTuple

from ..statistics.quantiles import sd_limits

_ONE_SIGMA = 0.683


class Deviation(NamedTuple):
    """A deviation at the averaging time `tau`, its 68.3 % limits, and how many terms it rests on."""

    tau: float
    deviation: float
    low: float
    high: float
    terms: int


def with_limits(tau: float, deviation: float, terms: int, freedom: float) -> Deviation:
    return Deviation(tau, deviation, *sd_limits(deviation, freedom, _ONE_SIGMA), terms)
