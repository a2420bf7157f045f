"""Terms, and the three ways to combine them. Error = reading - true value."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from ..arrays import Flags, Floats
from ._convolution import root_sum_square
from .coverage import coverage_factors

METHODS = ("statistical", "worst_case", "rss")
NORMAL_LIMIT = 3.0  # standard deviations
UNIFORM_LIMIT = math.sqrt(3)


@dataclass(frozen=True, kw_only=True)
class Term:
    """One source of error: its mean, and about that its shape, standard deviation and limit."""

    name: str
    shape: Literal["uniform", "normal"]
    sd: float
    limit: float
    mean: float = 0.0
    source: str = ""

    def __post_init__(self) -> None:
        if self.shape not in ("uniform", "normal"):
            raise ValueError(f'{self.name}: the shape is {self.shape!r}, not "uniform" or "normal"')
        if not math.isfinite(self.mean):
            raise ValueError(f"{self.name}: the mean {self.mean} must be finite")
        if not (0 <= self.sd < math.inf and 0 <= self.limit < math.inf):
            raise ValueError(f"{self.name}: sd {self.sd} and limit {self.limit} must be finite, not negative")

    @classmethod
    def uniform(cls, name: str, half_width: float, *, mean: float = 0.0, source: str = "") -> "Term":
        """An error known only to lie within ±half_width, as a datasheet's accuracy is."""
        sd = half_width / UNIFORM_LIMIT
        return cls(name=name, shape="uniform", sd=sd, limit=half_width, mean=mean, source=source)

    @classmethod
    def normal(cls, name: str, sd: float, *, mean: float = 0.0, source: str = "") -> "Term":
        """A normal error, whose limit is taken as three standard deviations."""
        return cls(name=name, shape="normal", sd=sd, limit=NORMAL_LIMIT * sd, mean=mean, source=source)


class Bounds(NamedTuple):
    """Bounds on the error. The true value lies in [reading - upper, reading - lower]."""

    lower: float
    upper: float


@dataclass(frozen=True, kw_only=True)
class Budget:
    """Terms combined: `statistical` is mean ± k·sd, `worst_case` adds limits, `rss` adds their squares."""

    terms: tuple[Term, ...]
    mean: float
    sd: float
    k: float
    statistical: Bounds
    worst_case: Bounds
    rss: Bounds


def half_widths(
    method: str, sd: Floats, limit: Floats, uniform: Flags, confidence: float, coverage: str | float
) -> Floats:
    """How far the bounds lie from the mean, for each row of terms."""
    if method == "worst_case":
        return np.asarray(limit.sum(axis=1))
    if method == "rss":
        return root_sum_square(limit)
    return root_sum_square(sd) * coverage_factors(sd, uniform, confidence, coverage)


def combine(terms: Iterable[Term], *, confidence: float = 0.95, coverage: str | float = "exact") -> Budget:
    """Combine independent terms by all three methods.

    `coverage` picks k: "exact" (from the convolution of the terms' shapes), "normal", "rough" or a number.

    >>> round(combine([Term.uniform(name, 3**0.5) for name in "abcd"]).statistical.upper, 3)
    3.879
    """
    terms = tuple(terms)
    sds, limits = np.array([[t.sd for t in terms]], float), np.array([[t.limit for t in terms]], float)
    uniform = np.array([[t.shape == "uniform" for t in terms]], bool)
    mean = math.fsum(term.mean for term in terms)
    widths = {m: float(half_widths(m, sds, limits, uniform, confidence, coverage)[0]) for m in METHODS}
    return Budget(
        terms=terms,
        mean=mean,
        sd=math.hypot(*sds[0]),
        k=float(coverage_factors(sds, uniform, confidence, coverage)[0]),
        **{method: Bounds(mean - width, mean + width) for method, width in widths.items()},
    )
