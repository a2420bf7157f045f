"""`truespan backup`."""

import os
import sqlite3
from pathlib import Path

from truespan_edge.errors import BadInput, Failure

from ..storage.lock import sole_use
from ..storage.store import FILE, Store


def backup(folder: Path, target: Path) -> None:
    """The copy gets a store's name only once it is whole and on the disk."""
    with Store(folder) as store:
        _refuse_a_store(target)
        with sole_use(target, "server or backup"):
            _refuse_a_store(target)
            partial = target / f"{FILE}.partial"
            try:
                partial.unlink(missing_ok=True)
                store.copy_to(partial)
                with partial.open("rb+") as copy:
                    os.fsync(copy.fileno())
                partial.rename(target / FILE)
            except (OSError, sqlite3.Error) as error:
                partial.unlink(missing_ok=True)
                raise Failure(f"{folder} could not be copied to {target}: {error}") from None
    size = (target / FILE).stat().st_size
    print(f"Copied {size / 1e6:,.1f} MB. To restore, give --data {target}")


def _refuse_a_store(target: Path) -> None:
    # A log left by an earlier store would be played into the copy.
    if any(os.path.lexists(target / name) for name in (FILE, f"{FILE}-wal")):
        raise BadInput(f"{target}: there is a store here already; give a new folder")
