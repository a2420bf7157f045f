"""The arguments of the commands that study a record."""

from .options import LogFile


def analyze(log: LogFile) -> None:
    """Tell a record's noise, stability and drift, and its result."""
