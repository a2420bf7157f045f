"""Stability analysis: how the noise of a record depends on the averaging time τ (NIST SP 1065).

For a whole record in memory:

- `allan`: start here. It has the Allan deviation and its relatives.
- `deviation`: the type of one point of such a curve.
- `noise_types`: names the power-law noise that dominates at each τ.
- `noise_coefficients`: fits the five noise coefficients of IEEE 952 to a curve.
- `_phase`, `_differences` and `_degrees_of_freedom`: the steps of the computation, in that order.

For the running sums that a device sends:

- `streaming`: turns the sums into a curve with confidence limits.
- `variance_components`: separates sensor noise from real change, and estimates dynamic errors.
"""
