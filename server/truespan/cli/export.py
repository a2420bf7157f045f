"""`truespan export`."""

import sys
from pathlib import Path

from ..storage import export as csv
from ..storage.history import histories
from ..storage.store import Store
from .terminal import pick


def export(what: str, folder: Path, names: list[str]) -> None:
    with Store(folder) as store:
        known = histories(store)
        for piece in csv.export(store, what, {name: pick(name, known, "channel") for name in names} or known):
            sys.stdout.buffer.write(piece.encode())
        sys.stdout.buffer.flush()
