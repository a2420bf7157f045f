"""Opens the SQLite file of a data folder, checks its version, and writes to it."""

import contextlib
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from importlib import resources
from pathlib import Path
from typing import Literal, Self

import msgspec
import zstandard

from truespan_edge.errors import BadInput, Failure

from .blocks import Block, Windows
from .records import Event, Gap, Rejected, Series, decode_series

FILE = "truespan.db"
VERSION = 2
MAX_QUARANTINED = 1000

_APPLICATION_ID = int.from_bytes(b"TrSp")
_MAX_QUARANTINED_BYTES = 1 << 16  # of each entry

# Other packages catch the database's errors under these names.
StoreError = sqlite3.Error
StoreUnavailable = sqlite3.OperationalError  # The disk is full or read-only, or the file is locked.


class Store:
    """A connection to the store. Each thread opens its own.

    The one process that writes to a folder passes `create=True`, which also upgrades an older store. A commit
    is on the disk when `transaction` returns, unless `durable` is false, as for a temporary store.
    """

    def __init__(self, folder: Path, *, create: bool = False, durable: bool = True) -> None:
        self.folder = folder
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
        except sqlite3.Error as error:
            raise self._describe_damage(error) or Failure(
                f"{path}: the store cannot be opened: {error}"
            ) from None
        self._series: dict[int, Series] = {}
        self._series_by_channel: dict[str, list[int]] = {}

    def _prepare(self, create: bool) -> None:
        version, application, table_count = self.db.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_user_version, pragma_application_id"
        ).fetchone()
        if application != _APPLICATION_ID and (version or application or table_count):
            raise BadInput(
                f"{self.folder / FILE}: this is another program's database; move it, or give another --data"
            )
        if not version and not create:
            raise BadInput(f"{self.folder / FILE}: the store is empty; use a backup as --data")
        if version > VERSION:
            raise BadInput(
                f"{self.folder}: the store has version {version}, and this release reads up to {VERSION}; "
                "upgrade Truespan"
            )
        self.db.execute("PRAGMA synchronous = FULL")
        self.db.execute("PRAGMA journal_size_limit = 67108864")
        if version == 0:
            self.db.execute("PRAGMA page_size = 16384")
            self.db.execute("PRAGMA journal_mode = WAL")
            schema = resources.files(__package__).joinpath("schema.sql").read_text()
            marks = f"PRAGMA user_version = {VERSION}; PRAGMA application_id = {_APPLICATION_ID};"
            self.db.executescript(f"BEGIN IMMEDIATE; {schema} {marks} COMMIT;")
        elif version < VERSION and create:
            # Version 2 reads the rows of version 1 as they are. Its events have one more column.
            upgrade = f"ALTER TABLE event ADD COLUMN since INTEGER; PRAGMA user_version = {VERSION};"
            self.db.executescript(f"BEGIN IMMEDIATE; {upgrade} COMMIT;")

    def _describe_damage(self, error: BaseException | None) -> BadInput | None:
        """Return an error for the user if `error` means that the file is damaged."""
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB) or isinstance(error, zstandard.ZstdError):
            return BadInput(
                f"{self.folder / FILE}: this is damaged, or is not a store ({error}); "
                "keep the file, and use a backup or a new folder as --data"
            )
        return None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        self.db.close()
        while isinstance(error, BaseExceptionGroup):
            error = error.exceptions[0]
        if damage := self._describe_damage(error):
            raise damage from None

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

    def size(self) -> int:
        """Return the size of the file in bytes."""
        query = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
        return int(self.db.execute(query).fetchone()[0])

    def used_bytes(self) -> int:
        """Return the size of the file without its free pages."""
        query = "SELECT freelist_count * page_size FROM pragma_freelist_count, pragma_page_size"
        return self.size() - int(self.db.execute(query).fetchone()[0])

    def copy_to(self, path: Path) -> None:
        """Write a compact copy of the store as it is at this moment. A writer is not delayed."""
        self.db.execute("VACUUM INTO ?", [str(path.absolute())])
        with contextlib.closing(sqlite3.connect(path)) as copy:
            copy.execute("PRAGMA journal_mode = WAL")

    def series(self) -> dict[int, Series]:
        """Return every series by its id."""
        newest = next(reversed(self._series), 0)
        rows = self.db.execute("SELECT id, description FROM series WHERE id > ? ORDER BY id", [newest])
        for series_id, description in rows:
            series = decode_series(description)
            self._series[series_id] = series
            self._series_by_channel.setdefault(series.channel, []).append(series_id)
        return self._series

    def series_of(self, channel: str) -> list[int]:
        """Return the ids of a channel's series, oldest first."""
        self.series()
        return self._series_by_channel.get(channel, [])

    def series_id(self, series: Series) -> int:
        """Return the id of a series, which is added if it is new."""
        description = [msgspec.json.encode(series).decode()]
        self.db.execute("INSERT OR IGNORE INTO series (description) VALUES (?)", description)
        return int(self.db.execute("SELECT id FROM series WHERE description = ?", description).fetchone()[0])

    def configuration(self, device: str, number: int) -> bytes | None:
        """Return the text of a configuration that a device has had, or None if it is unknown."""
        query = "SELECT text FROM configuration WHERE device = ? AND id = ?"
        row = self.db.execute(query, [device, number]).fetchone()
        return row[0] if row else None

    def add_configuration(self, device: str, number: int, text: bytes) -> None:
        self.db.execute("INSERT OR IGNORE INTO configuration VALUES (?, ?, ?)", [device, number, text])

    def add_block(self, partition: str, block: Block, arrived: int, block_id: int | None = None) -> None:
        """Store a block under the next id, or under `block_id` if it replaces older blocks."""
        start = int(block.windows.start.min())
        end = int(block.windows.end.max())
        packed = block.windows.pack(), block.readings.pack()
        row = block_id, partition, start, end, arrived, len(block.readings), *packed
        # The schema calls the partition `device`. Its table `shelf` has each partition's longest block.
        self.db.execute("INSERT INTO block VALUES (?, ?, ?, ?, ?, ?, ?, ?)", row)
        self.db.execute(
            "INSERT INTO shelf VALUES (:name, :length) ON CONFLICT (name) "
            "DO UPDATE SET longest = :length WHERE longest < :length",
            {"name": partition, "length": end - start},
        )

    def all_blocks(self) -> Iterator[Block]:
        """Yield every block, in the order of arrival."""
        for windows, readings in self.db.execute("SELECT windows, readings FROM block ORDER BY id"):
            yield Block.unpack(windows, readings)

    def newest_windows(self) -> Iterator[Windows]:
        """Yield the windows of each partition's latest block."""
        query = "SELECT windows FROM block WHERE device = ? ORDER BY end DESC LIMIT 1"
        for partition in {series.partition for series in self.series().values()}:
            for (packed,) in self.db.execute(query, [partition]).fetchall():
                yield Windows.unpack(packed)

    def add_events(self, events: Iterable[Event]) -> None:
        self.db.executemany("INSERT INTO event VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", events)

    def add_gaps(self, gaps: Iterable[Gap]) -> None:
        self.db.executemany("INSERT INTO gap VALUES (NULL, ?, ?, ?, ?)", gaps)

    def quarantine(self, arrived: int, rejected: Sequence[Rejected]) -> None:
        """Keep data that could not be used, for a person to look at. Only the newest entries are kept."""
        rows = [
            (arrived, origin, reason, detail, data[:_MAX_QUARANTINED_BYTES])
            for origin, reason, detail, data in rejected[-MAX_QUARANTINED:]
        ]
        if rows:  # The quarantine's table is named `aside`.
            self.db.executemany("INSERT INTO aside VALUES (NULL, ?, ?, ?, ?, ?)", rows)
            self.db.execute(
                "DELETE FROM aside WHERE id <= (SELECT max(id) FROM aside) - ?", [MAX_QUARANTINED]
            )
