"""Uncertainty budgets: from the channels of a plant file to the errors of their readings.

A budget is a list of terms, one for each cause of error. A term has a mean, a standard deviation (sd) and a
limit. `terms` decides which terms a channel has, `parts` has their formulas, and `model` evaluates them for
many readings of many channels at once. The other modules build on these three.
"""
