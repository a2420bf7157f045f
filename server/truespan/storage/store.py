"""Opens the SQLite file of a data folder, checks its version, and writes to it."""

import contextlib
import logging
import re
import sqlite3
import zlib
from collections.abc import Collection, Iterable, Iterator, Sequence
from importlib import resources
from pathlib import Path
from typing import Any, Literal, Self

import msgspec
import numpy as np

from truespan_edge.errors import BadInput, Failure

from . import checksums
from .block_formats import PackedBlock
from .blocks import Block, Readings, Windows
from .columns import Damaged
from .levels import HOUR
from .records import Event, Gap, Series, decode_series

FILE = "truespan.db"
VERSION = 2
PAGE_SIZE = 4096
PAGE_SIZES = PAGE_SIZE, 16384  # A store that began as version 1 keeps the larger pages.
DAMAGED = "damaged"  # the cause of the gap that stands for data that fail their checksum

_MAX_PLAUSIBLE_VERSION = 100
_APPLICATION_ID = int.from_bytes(b"TrSp")
_DAMAGE_TABLE = "damage (kind TEXT, key TEXT, PRIMARY KEY (kind, key)) WITHOUT ROWID"

# Other packages catch the database's errors under these names.
StoreError = sqlite3.Error
StoreUnavailable = sqlite3.OperationalError  # The disk is full or read-only, or the file is locked.

log = logging.getLogger("truespan")


class LaterVersion(BadInput):
    """The store comes from a later release."""

    def __init__(self, folder: Path, version: int) -> None:
        super().__init__(
            f"{folder}: the store has version {version}, and this release reads up to {VERSION}; "
            "upgrade Truespan"
        )
        self.version = version


def is_damage(error: BaseException | None) -> bool:
    """Tell whether an error means that the store's file is damaged."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    has_lost_its_schema = code == sqlite3.SQLITE_ERROR and re.search("no such |no column named", str(error))
    is_corrupt = code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
    return is_corrupt or bool(has_lost_its_schema) or isinstance(error, Damaged)


class Store:
    """A connection to the store. Each thread opens its own.

    The one process that writes to a folder passes `create=True`, which also upgrades an older store. A commit
    is on the disk when `transaction` returns, unless `durable` is false, as for a temporary store.
    """

    def __init__(self, folder: Path, *, create: bool = False, durable: bool = True) -> None:
        self.folder = folder
        self.is_writer = create
        self.damage_found: set[tuple[str, str]] = set()  # by this connection: each a table's name and a key
        self._unsaved_damage: dict[tuple[str, str], Gap | None] = {}
        path = folder / FILE
        if not create and not path.is_file():
            raise BadInput(
                f"{folder}: there is no store here; give the folder that `serve` or `replay` used as --data"
            )
        try:
            self.db = sqlite3.connect(path, timeout=30, isolation_level=None, check_same_thread=False)
            with contextlib.ExitStack() as close_on_error:
                close_on_error.callback(self.db.close)
                self._prepare(create)
                if not durable:
                    self.db.execute("PRAGMA synchronous = OFF")
                close_on_error.pop_all()
        except (sqlite3.Error, UnicodeError, Damaged) as error:
            if is_damage(error) or isinstance(error, UnicodeError) or "file format" in str(error):
                raise self._damaged(error) from None
            raise Failure(f"{path}: the store cannot be opened: {error}") from None
        self._series: dict[int, Series] = {}
        self._series_by_channel: dict[str, list[int]] = {}

    def _prepare(self, create: bool) -> None:
        version, application, table_count = self.db.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_user_version, pragma_application_id"
        ).fetchone()
        if 0 < (application ^ _APPLICATION_ID).bit_count() <= 2:
            raise Damaged("its mark as a store is not quite right")
        if application != _APPLICATION_ID and (version or application or table_count):
            raise BadInput(
                f"{self.folder / FILE}: this is another program's database; move it, or give another --data"
            )
        if not 0 <= version <= _MAX_PLAUSIBLE_VERSION or (not version and table_count):
            raise Damaged(f"it claims the version {version}")
        if not version and not create:
            raise BadInput(f"{self.folder / FILE}: the store is empty; use a backup as --data")
        if version > VERSION:
            raise LaterVersion(self.folder, version)
        self.db.execute("PRAGMA synchronous = FULL")
        self.db.execute("PRAGMA fullfsync = ON")  # Only macOS needs it, and only macOS knows it.
        self.db.execute(
            "PRAGMA secure_delete = OFF"
        )  # Some builds would write zeros over every deleted block.
        self.db.execute("PRAGMA journal_size_limit = 67108864")
        checksums.add_function(self.db)
        if version == 0:
            self.db.execute(f"PRAGMA page_size = {PAGE_SIZE}")
            self.db.execute("PRAGMA journal_mode = WAL")
            schema = resources.files(__package__).joinpath("schema.sql").read_text()
            marks = f"PRAGMA user_version = {VERSION}; PRAGMA application_id = {_APPLICATION_ID};"
            self.db.executescript(f"BEGIN IMMEDIATE; {schema} {marks} COMMIT;")
        elif version < VERSION and create:
            self._upgrade_from_version_1()
        self.version = VERSION if create else version
        checksums.add_views(self.db, self.version)
        if self.version < VERSION:
            self.db.execute(f"CREATE TEMP TABLE {_DAMAGE_TABLE}")

    def _upgrade_from_version_1(self) -> None:
        """Add the new columns and one table, in one transaction. No block or roll-up is converted."""
        log.info("%s: upgrading the store to version %d", self.folder, VERSION)
        statements = [
            "ALTER TABLE event ADD COLUMN since INTEGER",
            "ALTER TABLE rollup ADD COLUMN integrals BLOB",
            f"CREATE TABLE {_DAMAGE_TABLE}",
        ]
        # The end of the last hour that has data, for `site.version_1_until`.
        hourly_page = f"SELECT (max(page) + 1) * 64 * level FROM rollup WHERE level = {HOUR}"
        last_hour = f"SELECT (max(end) / {HOUR} + 1) * {HOUR} FROM block"
        until = f"coalesce(({last_hour}), ({hourly_page}), 0) - 1"
        statements.append(f"INSERT INTO state VALUES ('upgraded', 'until', {until}, 0)")
        for table in checksums.TABLES:
            statements.append(f"ALTER TABLE {table} ADD COLUMN checksum INTEGER")
            statements.append(f"UPDATE {table} SET checksum = {checksums.expression(table)}")
        statements.append(f"PRAGMA user_version = {VERSION}")
        self.db.executescript(f"BEGIN IMMEDIATE; {'; '.join(statements)}; COMMIT;")

    def _damaged(self, error: BaseException | None) -> BadInput:
        return BadInput(
            f"{self.folder / FILE}: this is damaged, or is not a store ({error}); "
            f"run `truespan repair --data {self.folder}`, or use a backup as --data"
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        self.db.close()
        while isinstance(error, BaseExceptionGroup):
            error = error.exceptions[0]
        if is_damage(error):
            raise self._damaged(error) from None

    @contextlib.contextmanager
    def transaction(self, mode: Literal["IMMEDIATE", "DEFERRED"] = "IMMEDIATE") -> Iterator[None]:
        """Commit the body of a `with`, or none of it. "DEFERRED" gives a reader one consistent view."""
        self.db.execute(f"BEGIN {mode}")
        try:
            yield
            self.db.execute("COMMIT")
        finally:
            if self.db.in_transaction:
                self.db.execute("ROLLBACK")
                self._series.clear()
                self._series_by_channel.clear()
        self._save_damage()

    def note_damage(self, kind: str, key: str, gap: Gap | None = None) -> None:
        """Record that something fails its checksum. Any connection may, so that the server learns of it."""
        if (kind, key) not in self.damage_found:
            self.damage_found.add((kind, key))
            self._unsaved_damage[kind, key] = gap
            self._save_damage()

    def _save_damage(self) -> None:
        if self.db.in_transaction or not self._unsaved_damage:
            return
        unsaved = self._unsaved_damage
        self._unsaved_damage = {}
        with contextlib.suppress(StoreError), self.transaction():  # The next check will find it again.
            self.db.executemany("INSERT OR IGNORE INTO damage VALUES (?, ?)", unsaved)
            self.add_new_gaps(gap for gap in unsaved.values() if gap)

    def listed_damage(self) -> set[tuple[str, str]]:
        """Return what any connection has found damaged, as a table's name and a key."""
        return set(self.db.execute("SELECT kind, key FROM damage"))

    def unlist_damage(self, damage: Iterable[tuple[str, str]]) -> None:
        self.db.executemany("DELETE FROM damage WHERE kind = ? AND key = ?", damage)

    def size(self) -> int:
        """Return the size of the file in bytes."""
        query = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
        return int(self.db.execute(query).fetchone()[0])

    def used_bytes(self) -> int:
        """Return the size of the file without its free pages."""
        query = "SELECT freelist_count * page_size FROM pragma_freelist_count, pragma_page_size"
        return self.size() - int(self.db.execute(query).fetchone()[0])

    def shrink(self) -> None:
        """Give the file's free pages back to the system, if they are most of it."""
        if self.used_bytes() < self.size() / 2:
            self.db.execute("VACUUM")

    def copy_to(self, path: Path) -> None:
        """Write a compact copy of the store as it is at this moment. A writer is not delayed."""
        self.db.execute("VACUUM INTO ?", [str(path.absolute())])
        with contextlib.closing(sqlite3.connect(path)) as copy:
            copy.execute("PRAGMA journal_mode = WAL")

    def series(self) -> dict[int, Series]:
        """Return every series by its id."""
        newest = next(reversed(self._series), 0)
        is_sound = checksums.is_sound("series", self.version)
        query = f"SELECT id, CAST(description AS BLOB), {is_sound} FROM series WHERE id > ? ORDER BY id"
        for series_id, description, passes in self.db.execute(query, [newest]).fetchall():
            series = decode_series(description if passes else self._spare_description(series_id, description))
            self._remember(series_id, series)
        return self._series

    def _remember(self, series_id: int, series: Series) -> None:
        # The list is replaced and not changed, because another connection may share it.
        others = self._series_by_channel.get(series.channel, [])
        self._series_by_channel[series.channel] = sorted({*others, series_id})
        self._series[series_id] = series

    def _spare_description(self, series_id: int, description: bytes) -> bytes:
        """Return the copy of a damaged series' description that its index holds."""
        self.note_damage("series", str(series_id))
        query = "SELECT id, CAST(description AS BLOB) FROM series INDEXED BY sqlite_autoindex_series_1"
        spare: bytes = dict(self.db.execute(f"{query} ORDER BY description")).get(series_id, b"")
        [stored] = self.db.execute("SELECT checksum FROM series WHERE id = ?", [series_id]).fetchone()
        if spare != description and checksums.checksum(spare, series_id) != stored:
            raise Damaged(f"series {series_id} fails its checksum")
        return spare

    def take_series_from(self, other: "Store") -> None:
        """Begin with the series that another connection has read. A large plant's take seconds to read."""
        self._series = other._series.copy()  # first, because the other may be adding some just now
        self._series_by_channel = other._series_by_channel.copy()

    def series_of(self, channel: str) -> list[int]:
        """Return the ids of a channel's series, oldest first."""
        self.series()
        return self._series_by_channel.get(channel, [])

    def series_ids(self, wanted: Iterable[Series]) -> list[int]:
        """Return the id of each series. Those that are new are added, so use it inside a transaction."""
        known = self.series()
        ids = []
        for series in wanted:
            of_channel = self._series_by_channel.get(series.channel, [])
            series_id = next((each for each in reversed(of_channel) if known[each] == series), None)
            if series_id is None:
                series_id = next(reversed(known), 0) + 1
                description = msgspec.json.encode(series)
                row = series_id, description.decode(), checksums.checksum(description, series_id)
                self.db.execute("INSERT INTO series VALUES (?, ?, ?)", row)
                self._remember(series_id, series)
            ids.append(series_id)
        return ids

    def configuration(self, device: str, number: int) -> bytes | None:
        """Return the text of a configuration that a device has had, or None if it is unknown."""
        query = "SELECT CAST(text AS BLOB) FROM configuration WHERE device = ? AND id = ?"
        row = self.db.execute(query, [device, number]).fetchone()
        return row[0] if row and zlib.crc32(row[0]) == number else None

    def add_configuration(self, device: str, number: int, text: bytes) -> None:
        if self.configuration(device, number) is None:
            self.db.execute("REPLACE INTO configuration VALUES (?, ?, ?)", [device, number, text])

    def add_blocks(self, block: Block, window_counts: Sequence[tuple[str, int]], arrived: int) -> None:
        """Store consecutive parts of a block as fresh ones: so many windows for each of these partitions."""
        windows = block.windows
        partitions, counts = zip(*window_counts, strict=True)
        first = np.cumsum(counts) - counts
        starts = np.minimum.reduceat(windows.start, first).tolist()
        ends = np.maximum.reduceat(windows.end, first).tolist()
        readings = np.add.reduceat(windows.count, first).tolist()
        parts = zip(partitions, starts, ends, readings, PackedBlock.fresh(block, counts), strict=True)
        self._insert_blocks(
            [(None, name, start, end, arrived, count, *packed) for name, start, end, count, packed in parts]
        )

    def put_block(
        self, block_id: int, partition: str, block: Block, arrived: int, packed: PackedBlock
    ) -> None:
        """Store a block that takes the place of others, under a given id."""
        start = int(block.windows.start.min())
        end = int(block.windows.end.max())
        self._insert_blocks([(block_id, partition, start, end, arrived, len(block.readings), *packed)])

    def _insert_blocks(self, rows: list[tuple[Any, ...]]) -> None:
        # The schema calls the partition `device`. Its table `shelf` has each partition's longest block.
        self.db.executemany("INSERT INTO block VALUES (?, ?, ?, ?, ?, ?, ?, ?)", rows)
        self.db.executemany(
            "INSERT INTO shelf VALUES (?, ?) ON CONFLICT (name) "
            "DO UPDATE SET longest = excluded.longest WHERE longest < excluded.longest",
            [(partition, end - start) for _, partition, start, end, *_ in rows],
        )

    def remove_blocks(self, block_ids: list[int]) -> None:
        self.db.execute("DELETE FROM block WHERE id IN (SELECT value FROM json_each(?))", [str(block_ids)])

    def packed_blocks(self, block_ids: list[int]) -> dict[int, PackedBlock]:
        """Return the bytes of those of these blocks that are still there, in the order of their ids."""
        query = (
            "SELECT id, CAST(windows AS BLOB), CAST(readings AS BLOB) FROM block "
            "WHERE id IN (SELECT value FROM json_each(?)) ORDER BY id"
        )
        rows = self.db.execute(query, [str(block_ids)])
        return {block_id: PackedBlock(windows, readings) for block_id, windows, readings in rows}

    def read_block(
        self, block_id: int, *, with_readings: bool, series: Collection[int] | None = None
    ) -> tuple[Windows, Readings | None] | None:
        """Return a block's windows, and its readings if wanted. None means that it is gone, or damaged.

        With `series`, other series may be left out, and None may also mean that it has none of these.
        """
        with self._noting_damage(block_id):
            packed = self._packed_block(block_id, with_readings)
            return packed and packed.unpack(with_readings=with_readings, series=series)
        return None

    def is_sound(self, block_id: int) -> bool:
        """Tell whether a block passes its checksums. So does one that is gone."""
        with self._noting_damage(block_id):
            if packed := self._packed_block(block_id, with_readings=True):
                packed.check()
            return True
        return False

    def _packed_block(self, block_id: int, with_readings: bool) -> PackedBlock | None:
        readings = "CAST(readings AS BLOB)" if with_readings else "x''"
        query = f"SELECT CAST(windows AS BLOB), {readings} FROM block WHERE id = ?"
        row = self.db.execute(query, [block_id]).fetchone()
        return row and PackedBlock(row[0] or b"", row[1] or b"")

    @contextlib.contextmanager
    def _noting_damage(self, block_id: int) -> Iterator[None]:
        """End the body of a `with` quietly if it finds the block damaged, and record a gap for the block."""
        try:
            yield
        except (Damaged, StoreError) as error:
            if not is_damage(error):
                raise
            query = "SELECT device, start, end FROM block WHERE id = ?"
            place = self.db.execute(query, [block_id]).fetchone()
            self.note_damage("block", str(block_id), Gap._make((*place, DAMAGED)))

    def read_blocks(self, block_ids: Iterable[int], series: Collection[int] | None = None) -> Iterator[Block]:
        """Yield these blocks, except those that are gone or damaged. `series` is as for `read_block`."""
        for block_id in block_ids:
            match self.read_block(block_id, with_readings=True, series=series):
                case windows, Readings() as readings:
                    yield Block(windows, readings)

    def read_windows(self, block_ids: Iterable[int]) -> Iterator[Windows]:
        """Yield only the windows of `read_blocks`."""
        for block_id in block_ids:
            if block := self.read_block(block_id, with_readings=False):
                yield block[0]

    def block_ids(self, after: int = 0, until: int = (1 << 63) - 1) -> list[int]:
        """Return the ids in (after, until], which are in the order of arrival."""
        query = "SELECT id FROM block WHERE id > ? AND id <= ? ORDER BY id"
        return [block_id for (block_id,) in self.db.execute(query, [after, until])]

    def all_blocks(self) -> Iterator[Block]:
        """Yield every block, in the order of arrival."""
        return self.read_blocks(self.block_ids())

    def newest_windows(self) -> Iterator[Windows]:
        """Yield the windows of each partition's latest block."""
        query = "SELECT id FROM block WHERE device = ? ORDER BY end DESC LIMIT 1"
        for partition in {series.partition for series in self.series().values()}:
            yield from self.read_windows([block_id for (block_id,) in self.db.execute(query, [partition])])

    def add_events(self, events: Iterable[Event]) -> None:
        self._insert("event", Event._fields, events)

    def add_gaps(self, gaps: Iterable[Gap]) -> None:
        self._insert("gap", Gap._fields, gaps)

    def add_new_gaps(self, gaps: Iterable[Gap]) -> None:
        """Add those gaps that the store does not have yet."""
        query = "SELECT 1 FROM gap WHERE device = ? AND start = ? AND end = ? AND cause = ?"
        self.add_gaps([gap for gap in gaps if not self.db.execute(query, gap).fetchone()])

    def _insert(self, table: str, columns: tuple[str, ...], rows: Iterable[Sequence[Any]]) -> None:
        """Add rows with their checksums, which are taken of the values as SQLite has stored them."""
        marks = ", ".join("?" * len(columns))
        insert = f"INSERT INTO {table} ({', '.join(columns)}) VALUES ({marks})"
        for row in rows:
            added = self.db.execute(insert, row)
            if self.version > 1:
                update = f"UPDATE {table} SET checksum = {checksums.expression(table)} WHERE id = ?"
                self.db.execute(update, [added.lastrowid])
