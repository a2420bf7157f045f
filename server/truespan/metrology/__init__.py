"""The mathematics of measurement: uncertainty budgets and noise analysis, as pure functions.

All functions take plain numbers in one unit. An error is always the reading minus the true value.

- `combine` makes a `Budget` from error `Term`s, and `propagate` does so through a formula.
- `probability_outside` judges a reading against limits, and `rounded` prints a result.
- `oadev` and the other deviations give the noise of a record against averaging time.

>>> budget = combine([Term.uniform("accuracy", 0.5), Term.normal("noise", 0.1)])
>>> round(budget.statistical.upper, 2), budget.worst_case.upper
(0.53, 0.8)

The names in `__all__` are the public interface. The code is in five subpackages, each with a guide to its
modules: `uncertainty`, `propagation`, `stability`, `statistics` and `instruments`. A module whose name
begins with an underscore is imported only inside this package.
"""

from .propagation.expression import propagate
from .stability.allan import adev, hdev, mdev, oadev, ohdev, structure_function, tdev, totdev
from .stability.deviation import Deviation
from .stability.noise_coefficients import NoiseCoefficients, noise_coefficients
from .stability.noise_types import NoiseType, noise_types
from .uncertainty.combination import Bounds, Budget, Term, combine
from .uncertainty.conformance import probabilities_outside, probability_outside
from .uncertainty.rounding import rounded

__all__ = [
    "Bounds",
    "Budget",
    "Deviation",
    "NoiseCoefficients",
    "NoiseType",
    "Term",
    "adev",
    "combine",
    "hdev",
    "mdev",
    "noise_coefficients",
    "noise_types",
    "oadev",
    "ohdev",
    "probabilities_outside",
    "probability_outside",
    "propagate",
    "rounded",
    "structure_function",
    "tdev",
    "totdev",
]
