"""Uncertainty budgets: terms, their combination, coverage factors and conformance."""
