"""Uncertainty budgets in the manner of the GUM (JCGM 100).

- `combination`: start here. It defines an error term and a budget, and combines terms into a budget.
- `coverage`: the coverage factor k, which turns a standard deviation into an interval.
- `conformance`: the probability that the true value is outside its limits.
- `rounding`: prints a value and its uncertainty with the right number of digits.
- `_convolution`: the distribution of a sum of terms, which `coverage` and `conformance` both need.
"""
