"""The mean and the total of a channel over a period, each with the interval that holds its true value.

`summary` is the way in. It takes the periods from `calendar` and the stored integrals from `stretches`, adds
them up in `sums`, and gets the bounds from `instrument_errors` and `gap_errors`.
"""
