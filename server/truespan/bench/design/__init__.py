"""Chooses the instruments, converter, rate and filter of a channel, by error, cost and data rate.

candidates  builds the design for a combination of options, and budgets it
pareto      finds the best combinations, and knows nothing about instruments
search      joins those two, and applies the user's constraints and weights
lines       writes a design as lines for the plant file
"""
