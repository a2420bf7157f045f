"""Error budgets as pure functions, on plain numbers in one unit. Error = reading - true value.

`combine` makes a `Budget` of `Term`s, `propagate` does so through a formula, `probability_outside` judges
a reading against limits, and `rounded` prints a result.

>>> budget = combine([Term.uniform("accuracy", 0.5), Term.normal("noise", 0.1)])
>>> round(budget.statistical.upper, 2), budget.worst_case.upper
(0.53, 0.8)
"""

from ._combine import Bounds, Budget, Term, combine
from ._conformance import probabilities_outside, probability_outside
from ._propagate import propagate
from ._rounding import rounded

__all__ = [
    "Bounds",
    "Budget",
    "Term",
    "combine",
    "probabilities_outside",
    "probability_outside",
    "propagate",
    "rounded",
]
