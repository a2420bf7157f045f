"""Propagation of uncertainty through a formula."""
