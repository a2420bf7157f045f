"""Keeps the data that could not be used, for a person to look at or to take in again."""

from collections.abc import Sequence

from .records import Rejected
from .store import Store

INFLUXDB_REASON = "refused"

# A frame with one of these reasons was acknowledged, so its device no longer has it. But it may be of use
# later, so it is kept whole. The first two are given by store version 1 only.
KEPT_WHOLE = ("unusable", "time", "unknown_configuration", "undated")
MAX_WHOLE_FRAMES = 10_000
_MAX_BYTES_OF_WHOLE_FRAMES = 1 << 28

MAX_OTHERS = 1000
_MAX_BYTES_OF_ANOTHER = 1 << 16

_IS_KEPT_WHOLE = f"reason IN {KEPT_WHOLE}"


def add(store: Store, arrived: int, rejected: Sequence[Rejected]) -> None:
    """Keep some data. Only the newest entries stay."""
    rows = [
        (arrived, origin, reason, detail, data if reason in KEPT_WHOLE else data[:_MAX_BYTES_OF_ANOTHER])
        for origin, reason, detail, data in rejected
    ]
    if not rows:
        return
    store.db.executemany("INSERT INTO aside VALUES (NULL, ?, ?, ?, ?, ?)", rows)
    _keep_newest(store, f"NOT {_IS_KEPT_WHOLE}", MAX_OTHERS, MAX_OTHERS * _MAX_BYTES_OF_ANOTHER)
    if any(each.reason in KEPT_WHOLE for each in rejected):
        _keep_newest(store, _IS_KEPT_WHOLE, MAX_WHOLE_FRAMES, _MAX_BYTES_OF_WHOLE_FRAMES)


def _keep_newest(store: Store, where: str, max_rows: int, max_bytes: int) -> None:
    store.db.execute(
        "DELETE FROM aside WHERE id IN (SELECT id FROM (SELECT id, count(*) OVER newer AS count, "
        f"sum(size) OVER newer AS size FROM (SELECT id, length(data) AS size FROM aside WHERE {where}) "
        "WINDOW newer AS (ORDER BY id DESC)) WHERE count > ? OR size > ?)",
        [max_rows, max_bytes],
    )


def entry_ids(store: Store) -> list[int]:
    """Return the ids of all entries, oldest first."""
    return [entry_id for (entry_id,) in store.db.execute("SELECT id FROM aside ORDER BY id")]


def entry(store: Store, entry_id: int) -> Rejected:
    query = "SELECT origin, reason, detail, data FROM aside WHERE id = ?"
    return Rejected(*store.db.execute(query, [entry_id]).fetchone())


def remove(store: Store, entry_id: int) -> None:
    store.db.execute("DELETE FROM aside WHERE id = ?", [entry_id])
