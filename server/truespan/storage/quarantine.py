"""Keeps the data that could not be used, for a person to look at or to take in again."""

from collections.abc import Sequence

from truespan_edge.times import SECOND

from .history import Span, blocks_in_span
from .records import Gap, Rejected
from .store import Store

INFLUXDB_REASON = "refused"
GAP_CAUSE = "set_aside"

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


def shorten_gaps(store: Store) -> None:
    """Cut the time of the frames that have been taken in again out of the gaps that they had left."""
    query = "SELECT id, device, start, end, cause FROM sound_gap WHERE cause = ?"
    for gap_id, *fields in store.db.execute(query, [GAP_CAUSE]).fetchall():
        gap = Gap(*fields)
        if (remaining := _remaining_parts(store, gap)) != [gap]:
            store.db.execute("DELETE FROM gap WHERE id = ?", [gap_id])
            store.add_gaps(remaining)


def _remaining_parts(store: Store, gap: Gap) -> list[Gap]:
    block_ids = [block_id for _, block_id in blocks_in_span(store, gap.device, Span(gap.start, gap.end))]
    stored: list[tuple[int, int]] = []
    shortest_gap = 0.0
    for windows in store.read_windows(block_ids):
        inside = windows[(windows.start > gap.start) & (windows.end < gap.end)]
        stored += zip(inside.start.tolist(), inside.end.tolist(), strict=True)
        shortest_gap = 1.5 * store.series()[int(windows.series[0])].period * SECOND
    if not stored:
        return [gap]
    parts = []
    covered_until = gap.start
    for start, end in sorted([*stored, (gap.end, gap.end)]):
        if start - covered_until > shortest_gap:
            parts.append(gap._replace(start=covered_until, end=start))
        covered_until = max(covered_until, end)
    return parts
