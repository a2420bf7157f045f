"""`truespan backup`."""

from pathlib import Path


def backup(folder: Path, target: Path) -> None:
    raise NotImplementedError
