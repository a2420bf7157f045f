"""Running software on signals whose truth is known: Truespan's own pipeline, or any function."""

from .function import qualify_function

__all__ = ["qualify_function"]
