"""The scatter of residuals about a fit, and Fisher's test between two of them."""

from typing import NamedTuple

from scipy import special

from ..arrays import Floats
from .estimates import Estimate, redundancy


class Scatter(NamedTuple):
    variance: float
    freedom: float

    @classmethod
    def of(cls, residuals: Floats, freedom: int) -> "Scatter":
        return cls(float(residuals @ residuals) / freedom if freedom > 0 else 0.0, freedom)

    def exceeds(self, other: "Scatter", significance: float) -> bool:
        ratio = float(special.fdtri(self.freedom, other.freedom, 1 - significance))
        return self.variance > other.variance * ratio

    def effective(self, correlation: Estimate | None) -> "Scatter":
        """What independent residuals would need, for their averages to be as uncertain as these are."""
        times = redundancy(correlation)
        return Scatter(self.variance * times, max(self.freedom / times, min(self.freedom, 2)))
