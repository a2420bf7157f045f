"""One process at a time in a data folder."""

import contextlib
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from truespan_edge.errors import BadInput, Failure


@contextlib.contextmanager
def sole_use(folder: Path, user: str) -> Iterator[None]:
    """Make the folder, and hold it against other processes. However the process ends, the hold does."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = sqlite3.connect(folder / "lock", timeout=2, isolation_level=None)
    except (OSError, sqlite3.Error) as error:
        cause = getattr(error, "strerror", error)
        raise BadInput(f"{folder}: this cannot be the data folder: {cause}; give another as --data") from None
    with contextlib.closing(lock):
        try:
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError:
            raise Failure(
                f"{folder}: another {user} is using this folder; stop it, or give another --data"
            ) from None
        yield
