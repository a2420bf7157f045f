"""Reads the store in the order of arrival, for an output that copies all of it, such as InfluxDB.

Such a feed keeps cursors: the ids up to which it has copied. Maintenance reads them too, so that it neither
joins blocks across a cursor nor prunes what a feed still needs.
"""

import bisect
from collections.abc import Iterator, Sequence
from typing import Generic, Literal, NamedTuple, TypeVar

import msgspec

from .blocks import Block, Readings, Windows
from .history import ALWAYS, Span, blocks_in_span
from .records import Event, Gap
from .state import SavedState, SavedValue
from .store import Store

Record = TypeVar("Record", Event, Gap)


class Cursors(msgspec.Struct):
    """How far a feed has come. The first three are ids of blocks."""

    readings: int = 0
    summaries: int = 0
    summaries_until: int = 0  # the end of the batch of summaries that is being written
    event: int = 0
    gap: int = 0


CURSORS = SavedState[Cursors]("influx", Cursors)
# The last ids before a replay began, then those before live data followed, and so on in turn.
_REPLAY_TURNS = SavedValue[list[Cursors]]("replayed", "turns", list[Cursors])


def load_cursors(store: Store, feed_name: str) -> Cursors:
    """Return a feed's cursors. A new feed starts from the beginning."""
    return CURSORS.load(store, feed_name) or Cursors()


def slowest_cursors(store: Store, feed_names: Sequence[str]) -> Cursors | None:
    """Return how far all of these feeds have come, or None if there is no feed."""
    feeds = [msgspec.structs.astuple(load_cursors(store, name)) for name in feed_names]
    return Cursors(*map(min, zip(*feeds, strict=True))) if feeds else None


def rewind(store: Store, feed_names: Sequence[str]) -> None:
    """Make feeds copy all readings, events and gaps again. Summaries would not come out the same."""
    for name in feed_names:
        CURSORS.save(
            store, name, msgspec.structs.replace(load_cursors(store, name), readings=0, event=0, gap=0)
        )


class Stretch(NamedTuple):
    """Consecutive rows that are all live, or all from a replay that must not overwrite what a feed finds."""

    is_replayed: bool
    last_id: int


def stretch_of(store: Store, kind: Literal["readings", "event", "gap"], row_id: int) -> Stretch:
    """Return the stretch that has a block of readings, an event or a gap."""
    last_ids = [getattr(turn, kind) for turn in _REPLAY_TURNS.load(store) or []]
    turns_passed = bisect.bisect_left(last_ids, row_id)
    return Stretch(turns_passed % 2 == 1, [*last_ids, ALWAYS.end][turns_passed])


def begin_replay(store: Store, *, may_overwrite: bool) -> None:
    if may_overwrite:
        _REPLAY_TURNS.save(store, [])
    else:
        _note_turn(store, is_replayed=True)


def end_replay(store: Store) -> None:
    """Note that the next rows are live. The feeds may still have to copy those of an earlier replay."""
    _note_turn(store, is_replayed=False)


def _note_turn(store: Store, *, is_replayed: bool) -> None:
    turns = _REPLAY_TURNS.load(store) or []
    if is_replayed != (len(turns) % 2 == 1):
        last_ids = dict(store.db.execute("SELECT name, seq FROM sqlite_sequence"))
        block, event, gap = (last_ids.get(table, 0) for table in ("block", "event", "gap"))
        _REPLAY_TURNS.save(store, [*turns, Cursors(readings=block, event=event, gap=gap)])


class Numbered(NamedTuple, Generic[Record]):
    """An event or a gap, with its id and the number of earlier ones that have the same time and kind."""

    id: int
    record: Record
    repeat: int


def events_after(store: Store, cursor: int, limit: int) -> list[Numbered[Event]]:
    query = """
        SELECT *, (SELECT count(*) FROM event AS e WHERE e.id < own.id AND e.channel = own.channel
            AND e.time = own.time AND e.device = own.device AND e.alarm = own.alarm AND e.event = own.event)
        FROM sound_event AS own WHERE id > ? ORDER BY id LIMIT ?"""
    rows = store.db.execute(query, [cursor, limit])
    return [Numbered(event_id, Event(*fields), repeat) for event_id, *fields, repeat in rows]


def gaps_after(store: Store, cursor: int, limit: int) -> list[Numbered[Gap]]:
    query = """
        SELECT *, (SELECT count(*) FROM gap AS g WHERE g.id < own.id AND g.device = own.device
            AND g.start = own.start AND g.cause = own.cause)
        FROM sound_gap AS own WHERE id > ? ORDER BY id LIMIT ?"""
    rows = store.db.execute(query, [cursor, limit])
    return [Numbered(gap_id, Gap(*fields), repeat) for gap_id, *fields, repeat in rows]


def count_readings_after(store: Store, cursor: int) -> int:
    return int(store.db.execute("SELECT total(count) FROM block WHERE id > ?", [cursor]).fetchone()[0])


def end_of_batch(store: Store, cursor: int, readings: int) -> int:
    """Return the id of the block that completes so many readings after the cursor, or of the last block.

    A batch lies within one stretch.
    """
    total = 0
    query = "SELECT id, count FROM block WHERE id > ? ORDER BY id LIMIT 5000"
    rows = store.db.execute(query, [cursor]).fetchall()
    last_id = stretch_of(store, "readings", rows[0][0]).last_id if rows else 0
    for block_id, count in rows:
        if block_id > last_id:
            break
        cursor = block_id
        total += count
        if total >= readings:
            break
    return cursor


def block_between(store: Store, after: int, until: int) -> Block | None:
    """Return the blocks with ids in (after, until] as one, or None if they have been pruned."""
    blocks = list(store.read_blocks(store.block_ids(after, until)))
    return Block.join(blocks) if blocks else None


def windows_between(store: Store, after: int, until: int) -> Windows | None:
    """Return only the windows of `block_between`."""
    tables = list(store.read_windows(store.block_ids(after, until)))
    return Windows.join(tables) if tables else None


def earlier_blocks(
    store: Store, partition: str, span: Span, cursor: int, *, with_readings: bool
) -> Iterator[tuple[Windows, Readings | None]]:
    """Yield the windows, and the readings if wanted, of the blocks up to the cursor that touch the span."""
    for _, block_id in blocks_in_span(store, partition, span):
        if block_id <= cursor and (block := store.read_block(block_id, with_readings=with_readings)):
            yield block
