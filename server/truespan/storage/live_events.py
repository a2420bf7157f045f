"""Reads the alarm journal as a queue of live events, for the outputs that notify people.

The replay of an old log writes events too, and nobody must be called about those. So the store keeps a list
of event ids: after the first a replay began, after the second a live server, and so on in turn.
"""

import bisect
from collections.abc import Collection

from .history import Span
from .records import Event
from .state import SavedValue
from .store import Store

_WRITER_CHANGES = SavedValue[list[int]]("journal", "turns", list[int])
_EVENTS_AT_ONCE = 50_000


def newest(store: Store) -> int:
    """Return the id of the newest event, or 0 if there is none."""
    return int(store.db.execute("SELECT coalesce(max(id), 0) FROM event").fetchone()[0])


def note_writer(store: Store, *, live: bool) -> None:
    """Record whether a live server or a replay writes the next events.

    A process calls this before it writes, so the record is right however that process ends.
    """
    with store.transaction():
        changes = _WRITER_CHANGES.load(store) or []
        was_live = len(changes) % 2 == 0
        if live != was_live:
            _WRITER_CHANGES.save(store, [*changes, newest(store)])


def delete_replayed(store: Store, channel: str, alarms: Collection[str], span: Span) -> None:
    """Delete what replays have written about some alarms of a channel in a span. Live events stay."""
    changes = _WRITER_CHANGES.load(store) or []
    query = "SELECT id, alarm FROM sound_event WHERE channel = ? AND time BETWEEN ? AND ?"
    rows = store.db.execute(query, [channel, *span]).fetchall()
    replayed = [(each,) for each, alarm in rows if alarm in alarms and bisect.bisect_left(changes, each) % 2]
    store.db.executemany("DELETE FROM event WHERE id = ?", replayed)


def after(store: Store, cursor: int) -> tuple[int, list[Event]]:
    """Return the next cursor, and the live events between `cursor` and it."""
    changes = _WRITER_CHANGES.load(store) or []
    query = "SELECT * FROM sound_event WHERE id > ? ORDER BY id LIMIT ?"
    rows = store.db.execute(query, [cursor, _EVENTS_AT_ONCE]).fetchall()
    live = [Event(*fields) for event_id, *fields in rows if bisect.bisect_left(changes, event_id) % 2 == 0]
    next_cursor = rows[-1][0] if rows else cursor
    return next_cursor, live
