"""Checks everything in the store against its checksum, and makes damaged roll-ups anew."""

import collections
import sys
from collections.abc import Callable, Iterator

from . import checksums, rollups
from .history import PRUNED_SPAN, ROLLED_UP_TO, Span, blocks_in_span
from .records import Gap
from .store import DAMAGED, Store, StoreError, is_damage

_ROWS_PER_STEP = 256
_NAMES = {
    "block": "block of readings",
    "rollup": "roll-up",
    "series": "series",
    "state": "saved state",
    "structure": "page of the file",
}


def check_in_steps(store: Store) -> Iterator[None]:
    """Check the whole store, yielding after each short step. What is found goes to `Store.note_damage`.

    Afterwards the store's list of damage has only what is still there.
    """
    listed_before = store.listed_damage()
    store.damage_found.clear()
    for check in check_blocks, _check_pages, check_small_rows:
        try:
            yield from check(store)
        except StoreError as error:
            if not is_damage(error):
                raise
            store.note_damage("structure", check.__name__)
    store.unlist_damage(listed_before - store.damage_found)


def _check_pages(store: Store) -> Iterator[None]:
    for rowid in _ids(store, "rollup"):
        _check_page(store, rowid)
        yield


def check_small_rows(store: Store) -> Iterator[None]:
    """Check the series, events, gaps and saved states, yielding after each few."""
    for table in "series", "event", "gap":
        for first in range(0, _last_id(store, table) + 1, _ROWS_PER_STEP):
            _check_rows(store, table, "id", f"id >= {first} AND id < {first + _ROWS_PER_STEP}")
            yield
    _check_rows(store, "state", "hex(kind || key)", "1")


def check_blocks(store: Store) -> Iterator[None]:
    """Check the blocks of readings, yielding after each."""
    for block_id in _ids(store, "block"):
        store.is_sound(block_id)
        yield


def count_blocks(store: Store) -> int:
    return int(store.db.execute("SELECT count(*) FROM block").fetchone()[0])


def find_damage(store: Store, advance: Callable[[int], None]) -> str | None:
    """Check the whole store at once, and say what is damaged. `advance` is called for each step."""
    if store.db.execute("PRAGMA integrity_check(1)").fetchone() != ("ok",):
        return "the structure of the file"
    for _ in check_in_steps(store):
        advance(1)
    return describe(store.damage_found)


def describe(damage: set[tuple[str, str]]) -> str | None:
    """Return some damage in words, such as "block of readings × 2", or None if there is none."""
    counts = collections.Counter(_NAMES.get(kind, kind) for kind, _ in sorted(damage))
    return ", ".join(f"{name} × {count:,}" for name, count in counts.items()) or None


def warn_of_damage(store: Store) -> None:
    """Say on standard error what a command has had to leave out."""
    if damage := describe(store.damage_found):
        print(f"Left out as damaged: {damage}. `truespan export gaps` gives the times.", file=sys.stderr)


def rebuild_page(store: Store, key: rollups.PageKey) -> None:
    """Make a roll-up page anew from the blocks. Where those have been pruned, a gap records the loss."""
    span = Span(*key.times())
    series = {number: each for number, each in store.series().items() if key.has_series(number)}
    pruned = PRUNED_SPAN.load(store)
    rollups.remove(store, key)
    for partition in {each.partition for each in series.values()}:
        if pruned and pruned[0] <= span.end and span.start <= pruned[1]:
            store.add_gaps([Gap(partition, max(span.start, pruned[0]), min(span.end, pruned[1]), DAMAGED)])
        rolled_up_to = ROLLED_UP_TO.load(store, partition) or 0
        ids = (each for _, each in blocks_in_span(store, partition, span) if each <= rolled_up_to)
        for block in store.read_blocks(ids, series):
            rollups.add(store, block, span.end, only=key.__eq__)


def _ids(store: Store, table: str) -> Iterator[int]:
    """Yield the ids that a table has now, without keeping a query open."""
    last = _last_id(store, table)
    query = f"SELECT rowid FROM {table} WHERE rowid > ? AND rowid <= ? ORDER BY rowid LIMIT {_ROWS_PER_STEP}"
    after = 0
    while ids := [rowid for (rowid,) in store.db.execute(query, [after, last])]:
        yield from ids
        after = ids[-1]


def _last_id(store: Store, table: str) -> int:
    return int(store.db.execute(f"SELECT coalesce(max(rowid), 0) FROM {table}").fetchone()[0])


def _check_page(store: Store, rowid: int) -> None:
    query = "SELECT level, band, page FROM rollup WHERE rowid = ?"
    for key in map(rollups.PageKey._make, store.db.execute(query, [rowid]).fetchall()):
        try:
            rollups.check(store, key)
        except rollups.DamagedPage:
            if store.is_writer:
                with store.transaction():
                    rebuild_page(store, key)


def _check_rows(store: Store, table: str, key: str, where: str) -> None:
    query = f"SELECT {key} FROM {table} WHERE {where} AND NOT {checksums.is_sound(table, store.version)}"
    for (found,) in store.db.execute(query).fetchall():
        store.note_damage(table, str(found))
