"""Reads the alarm journal."""

from collections.abc import Iterator

from .history import ALWAYS, Span
from .records import Event
from .store import Store


def events(store: Store, channel: str, span: Span = ALWAYS) -> Iterator[Event]:
    """Return a channel's events, oldest first. The empty name gives the events of whole devices."""
    where = "channel = ? AND time BETWEEN ? AND ?"
    rows = store.db.execute(f"SELECT * FROM sound_event WHERE {where} ORDER BY time, id", [channel, *span])
    return (Event(*fields) for _, *fields in rows)


def changes(store: Store, span: Span) -> Iterator[Event]:
    """Return every raising and clearing in the span, oldest first."""
    where = "event IN ('raised', 'cleared') AND time BETWEEN ? AND ?"
    rows = store.db.execute(f"SELECT * FROM sound_event WHERE {where} ORDER BY time, id", span)
    return (Event(*fields) for _, *fields in rows)


def evidence(store: Store, channel: str, span: Span, limit: int) -> list[Event]:
    """Return a channel's latest health alarms whose evidence touches the span, oldest first."""
    where = "channel = ? AND time >= ? AND since <= ?"
    query = f"SELECT * FROM sound_event WHERE {where} ORDER BY time DESC LIMIT ?"
    rows = store.db.execute(query, [channel, *span, limit]).fetchall()
    return [Event(*fields) for _, *fields in reversed(rows)]


def journal(
    store: Store,
    span: Span,
    subject: str | None,
    before: int,
    limit: int,
    alarm: str | None = None,
    event: str | None = None,
) -> list[tuple[int, Event]]:
    """Return one page of the journal, newest first: up to `limit` events with ids below `before`.

    `subject` is the name of a channel or a device, or None for all. So may be the kind of `alarm`, and
    the kind of `event`.
    """
    where = "id < :before AND time BETWEEN :start AND :end"
    if subject is not None:
        where += " AND (channel = :subject OR (channel = '' AND device = :subject))"
    where += " AND alarm = coalesce(:alarm, alarm) AND event = coalesce(:event, event)"
    values = {
        "alarm": alarm,
        "event": event,
        "before": before,
        "start": span.start,
        "end": span.end,
        "subject": subject,
        "limit": limit,
    }
    rows = store.db.execute(f"SELECT * FROM sound_event WHERE {where} ORDER BY id DESC LIMIT :limit", values)
    return [(event_id, Event(*fields)) for event_id, *fields in rows]
