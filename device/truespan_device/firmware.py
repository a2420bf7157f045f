"""The entry point of a board's firmware: a board's `main.py` calls `firmware.run(folder)`.

Users may have their own `main.py`, so this module keeps its name and its place.
"""

from .board.main import run

__all__ = ["run"]
