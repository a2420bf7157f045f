"""Logs as people save them: `unpack` gives text, `layout` finds the table in it, and `reader` reads that."""

from .errors import LogError
from .reader import Log, Survey

__all__ = ["Log", "LogError", "Survey"]
