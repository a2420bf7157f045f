"""Statistics of recorded readings, of residuals and of simulated trials.

Building blocks:

- `estimates`: 95 % intervals for a mean, a standard deviation, a largest value and a correlation.
- `scatter`: the variance of residuals, and the F-test that compares two variances.

For a record of repeated readings, in the order of use:

- `features`: finds and removes steps, a trend and sines. `_feature_search` and `_coloured_noise` do its work.
- `screening`: tests for outliers, for a distribution that is not normal, and for a moving mean.
- `repeated_readings`: the measurement result, which is the mean with bounds on its error.

For other jobs:

- `significance`: the tests by which alarms decide that noise or a residual is too large.
- `trials`: the bias, spread and RMS of errors from trials in which the true value is known.
"""
