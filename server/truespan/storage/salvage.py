"""Fills a new store with all the rows that can be read from a damaged one, and makes them agree again.

The damaged file may have lost its schema. So a row's table is told from the types of its fields. A row is
taken only if it passes its checksum, where it has one.
"""

import itertools
import re
import struct
import zlib
from collections.abc import Callable
from typing import Any, NamedTuple

import msgspec
import numpy as np

from ..metrology.arrays import rows_by_key
from . import checksums, feeds, rollups
from .block_formats import PackedBlock
from .blocks import Block, Windows
from .columns import Damaged, check_packed
from .history import PRUNED_SPAN, ROLLED_UP_TO, Span, blocks_in_span
from .records import Gap, Series, TermName, decode_series
from .sqlite_file import RawFile, Row
from .store import DAMAGED, Store

# A letter for each field's type. The id of a table that has one is stored as null.
_LETTERS = {type(None): "-", int: "i", float: "f", str: "t", bytes: "b"}
_TABLE_SHAPES = {
    "block": "-t[if]{4}bb",  # One flipped bit makes an integer a float, and leaves the readings sound.
    "rollup": "iiiib[-b]?",
    "series": "-ti?",
    "event": "-ittttt[-if]tt[-if]i([-i]i)?",
    "gap": "-tiiti?",
    "aside": "-itttb",
    "sqlite_sequence": "ti",
}
_INDEX_SHAPES = {"state": "tttii?", "configuration": "tib", "series_copy": "ti", "block_by_time": "tiii"}
_MAX_ID = 1 << 48
_READINGS_PER_RUN = 1 << 17  # that are rolled up at once
_COLUMN_COUNTS = {"series": 3, "event": 14, "gap": 6, "state": 5, "rollup": 6}


class Salvaged(NamedTuple):
    """What a new store has got."""

    readings: int
    events: int
    lost_blocks: int  # of those that are known to have been there
    unnamed_series: int
    lost_events: int


class Salvage:
    """Moves rows from a damaged file to an empty store. Use it inside a transaction."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._db = store.db
        self._last_ids: dict[str, int] = {}
        self._series_copies: dict[int, str] = {}
        self._partition_of_series: dict[int, tuple[str, int]] = {}  # with the number of its terms
        self._db.execute("CREATE TEMP TABLE listed (id INTEGER PRIMARY KEY, device, start, end)")

    def run(self, file: RawFile, advance: Callable[[int], None]) -> Salvaged:
        """`advance` is called for each page of the file."""
        for number in range(1, file.page_count + 1):
            for row in file.rows_of_page(number):
                self._take(row)
            advance(1)
        [events_found] = self._db.execute("SELECT count(*) FROM event").fetchone()
        self._drop_unsound_rows()
        unnamed_series = self._complete_series()
        self._drop_joined_parts()
        self._keep_ids_unique()
        lost_blocks = self._add_gaps_for_lost_blocks()
        self._rebuild_rollups()
        query = "SELECT total(count), (SELECT count(*) FROM event) FROM block"
        readings, events = self._db.execute(query).fetchone()
        return Salvaged(int(readings), events, lost_blocks, unnamed_series, events_found - events)

    def _take(self, row: Row) -> None:
        shape = "".join(_LETTERS[type(field)] for field in row.fields)
        shapes = _INDEX_SHAPES if row.rowid is None else _TABLE_SHAPES
        table = next((name for name, pattern in shapes.items() if re.fullmatch(pattern, shape)), None)
        fields: list[Any] = list(row.fields)
        if row.rowid is not None and shape.startswith("-"):
            fields[0] = row.rowid
            if not 0 < row.rowid < _MAX_ID:
                return

        if table == "block":
            self._take_block(*map(_as_integer_if_float, fields))
        elif table == "block_by_time":
            self._list_block(fields[3], fields[0], fields[2], fields[1])
        elif table == "series_copy":
            self._series_copies[fields[1]] = fields[0]
        elif table == "sqlite_sequence":
            self._last_ids[fields[0]] = fields[1]
        elif table and self._is_plausible(table, fields):
            self._insert(table, fields)

    def _is_plausible(self, table: str, fields: list[Any]) -> bool:
        try:
            if table == "rollup":
                for packed in filter(None, fields[4:]):
                    check_packed(packed)
            elif table == "series":
                decode_series(fields[1])
            elif table == "state":
                msgspec.json.decode(fields[2])
                newer = "SELECT 1 FROM state WHERE kind = ? AND key = ? AND changed > ?"
                return not self._db.execute(newer, [fields[0], fields[1], fields[3]]).fetchone()
        except (Damaged, ValueError, KeyError, TypeError, IndexError, msgspec.MsgspecError):
            return False
        return table != "configuration" or zlib.crc32(fields[2]) == fields[1]

    def _insert(self, table: str, fields: list[Any]) -> None:
        fields += [None] * (_COLUMN_COUNTS.get(table, 0) - len(fields))  # Version 1 has fewer columns.
        self._db.execute(f"INSERT OR REPLACE INTO {table} VALUES ({', '.join('?' * len(fields))})", fields)

    def _list_block(self, block_id: int, device: str, start: int, end: int) -> None:
        if 0 < block_id < _MAX_ID and 0 <= start <= end:
            self._db.execute(
                "INSERT OR IGNORE INTO listed VALUES (?, ?, ?, ?)", [block_id, device, start, end]
            )

    def _take_block(
        self, block_id: int, device: str, start: int, end: int, arrived: int, _count: int, *packed: bytes
    ) -> None:
        self._list_block(block_id, device, start, end)
        try:
            block = PackedBlock(*packed).block()
        except Damaged:
            return
        # A joined block has the id of its last part, and that part may still lie in a free page.
        self._db.execute("DELETE FROM block WHERE id = ? AND count < ?", [block_id, len(block.readings)])
        if not self._db.execute("SELECT 1 FROM block WHERE id = ?", [block_id]).fetchone():
            self._store.put_block(block_id, device, block, arrived, PackedBlock(*packed))
        for series_id in np.unique(block.windows.series).tolist():
            self._partition_of_series[series_id] = device, block.windows.terms.shape[2]

    def _drop_unsound_rows(self) -> None:
        for table in checksums.TABLES:
            expression = checksums.expression(table)
            self._db.execute(f"UPDATE {table} SET checksum = {expression} WHERE checksum IS NULL")
            self._db.execute(f"DELETE FROM {table} WHERE checksum IS NOT {expression}")

    def _complete_series(self) -> int:
        """Give every block's series a description. Return how many had to be made up."""
        known = {series_id for (series_id,) in self._db.execute("SELECT id FROM series")}
        unnamed = 0
        for series_id in self._partition_of_series.keys() - known:
            fields = [series_id, self._series_copies.get(series_id, "")]
            if not self._is_plausible("series", fields):
                device, term_count = self._partition_of_series[series_id]
                terms = tuple(TermName("unknown", str(number), "normal") for number in range(term_count))
                series = Series("", device, f"unknown_{series_id}", "", 1, "unknown", 0, "", None, terms)
                fields[1] = msgspec.json.encode(series).decode()
                unnamed += 1
            self._insert("series", fields)
        self._drop_unsound_rows()
        return unnamed

    def _block_ids(self) -> list[int]:
        return [block_id for (block_id,) in self._db.execute("SELECT id FROM block ORDER BY id")]

    def _windows_of(self, block_id: int) -> Windows:
        [windows] = self._store.read_windows([block_id])
        return windows

    def _drop_joined_parts(self) -> None:
        """Drop each block whose windows are all in a later block too. It came from a free page."""
        for block_id in self._block_ids():
            windows = self._windows_of(block_id)
            # The name in the block's row has no checksum, but the series has.
            partition = self._store.series()[int(windows.series[0])].partition
            correction = "UPDATE block SET device = :name WHERE id = :id AND device != :name"
            self._db.execute(correction, {"name": partition, "id": block_id})
            span = Span(int(windows.start.min()), int(windows.end.max()))
            for _, later_id in blocks_in_span(self._store, partition, span, after=block_id):
                if _identities(windows) <= _identities(self._windows_of(later_id)):
                    self._db.execute("DELETE FROM block WHERE id = ?", [block_id])
                    break
        self._db.execute("REPLACE INTO shelf SELECT device, max(end - start) FROM block GROUP BY device")

    def _add_gaps_for_lost_blocks(self) -> int:
        """Add a gap for each block that is known to have been there, and whose time no other covers."""
        pruned = PRUNED_SPAN.load(self._store) or (0, -1)
        query = "SELECT device, start, end FROM listed WHERE id NOT IN (SELECT id FROM block)"
        covering = "SELECT 1 FROM block WHERE device = ? AND start <= ? AND end >= ? LIMIT 1"
        lost = [
            Gap(device, start, end, DAMAGED)
            for device, start, end in self._db.execute(query).fetchall()
            if not self._db.execute(covering, [device, start, end]).fetchone()
            and not (pruned[0] <= start and end <= pruned[1])
        ]
        self._store.add_new_gaps(lost)
        return len(lost)

    def _rebuild_rollups(self) -> None:
        """Make the roll-ups anew from the blocks. A page that stands for pruned blocks is kept as it is."""
        first, last = PRUNED_SPAN.load(self._store) or (0, -1)
        kept = set()
        for key in rollups.keys(self._store):
            start, end = key.times()
            if first <= end and start <= last:
                kept.add(key)
            else:
                rollups.remove(self._store, key)

        self._db.execute("DELETE FROM state WHERE kind = ?", [ROLLED_UP_TO.name])
        query = "SELECT device, id, arrived, count FROM block ORDER BY device, id"
        for partition, rows in itertools.groupby(self._db.execute(query).fetchall(), lambda row: row[0]):
            _, ids, arrivals, counts = zip(*rows, strict=True)
            for run in rows_by_key(np.cumsum(counts) // _READINGS_PER_RUN):
                block = Block.join(list(self._store.read_blocks(ids[each] for each in run)))
                rollups.add(self._store, block, max(arrivals), only=lambda key: key not in kept)
            ROLLED_UP_TO.save(self._store, partition, ids[-1])

    def _keep_ids_unique(self) -> None:
        """Let new ids begin after all old ones, so that no cursor skips a new row."""
        saved = feeds.CURSORS.load_all(self._store).values()
        cursors = [cursor for each in saved for cursor in msgspec.structs.astuple(each)]
        for table in "block", "event", "gap":
            source = "listed" if table == "block" else table
            [last] = self._db.execute(f"SELECT coalesce(max(id), 0) FROM {source}").fetchone()
            last = max(last, self._last_ids.get(table) or max([0, *cursors]))
            self._db.execute("DELETE FROM sqlite_sequence WHERE name = ?", [table])
            self._db.execute("INSERT INTO sqlite_sequence VALUES (?, ?)", [table, last])


def _as_integer_if_float(field: Any) -> Any:
    return struct.unpack(">q", struct.pack(">d", field))[0] if isinstance(field, float) else field


def _identities(windows: Windows) -> set[tuple[int, ...]]:
    columns = windows.series, windows.start, windows.end, windows.mean.view(np.int64)
    return set(zip(*(column.tolist() for column in columns), strict=True))
