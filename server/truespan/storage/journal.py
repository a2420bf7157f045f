"""Reading the alarm journal."""

from collections.abc import Iterator

from .history import ALWAYS, Span
from .records import Event
from .store import Store


def events(store: Store, channel: str, span: Span = ALWAYS) -> Iterator[Event]:
    """A channel's journal, ascending by time. The empty name gives the events of whole devices."""
    where = "channel = ? AND time BETWEEN ? AND ?"
    query = f"SELECT {', '.join(Event._fields)} FROM event WHERE {where} ORDER BY time, id"
    return map(Event._make, store.db.execute(query, [channel, *span]))


def journal(
    store: Store, span: Span, subject: str | None, before: int, limit: int
) -> list[tuple[int, Event]]:
    """The latest entries whose ids are under `before`, of one channel or device or of all."""
    where = "id < ?1 AND time BETWEEN ?2 AND ?3"
    if subject is not None:
        where += " AND (channel = ?5 OR (channel = '' AND device = ?5))"
    query = f"SELECT * FROM event WHERE {where} ORDER BY id DESC LIMIT ?4"
    rows = store.db.execute(query, [before, *span, limit, *([] if subject is None else [subject])])
    return [(number, Event(*event)) for number, *event in rows]
