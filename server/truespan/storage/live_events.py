"""The alarm journal as a queue, without the stretches that a replay wrote."""

import bisect

from .records import Event
from .store import Store

_AT_ONCE = 50_000


def newest(store: Store) -> int:
    return int(store.db.execute("SELECT coalesce(max(id), 0) FROM event").fetchone()[0])


def note_writer(store: Store, *, live: bool) -> None:
    """Say whose events come next. Saying so beforehand holds however that process ends."""
    with store.transaction():
        turns = store.state("journal", "turns", [])  # the ids after which replays begin and end, alternately
        if live == bool(len(turns) % 2):
            store.set_state("journal", "turns", [*turns, newest(store)])


def after(store: Store, cursor: int) -> tuple[int, list[Event]]:
    """The next cursor, and the live events up to it."""
    turns = store.state("journal", "turns", [])
    query = f"SELECT id, {', '.join(Event._fields)} FROM event WHERE id > ? ORDER BY id LIMIT ?"
    rows = store.db.execute(query, [cursor, _AT_ONCE]).fetchall()
    live = [Event(*row) for number, *row in rows if bisect.bisect_left(turns, number) % 2 == 0]
    return rows[-1][0] if rows else cursor, live
