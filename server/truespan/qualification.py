"""Test a function of your own on simulated signals whose true values are known."""

from .bench.qualification.function import qualify_function

__all__ = ["qualify_function"]
