"""`truespan acl`."""

from pathlib import Path


def acl(path: Path) -> None:
    raise NotImplementedError
