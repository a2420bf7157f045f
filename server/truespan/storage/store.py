"""The SQLite file: opening it, and writing to it. Each thread opens its own `Store`."""

import contextlib
import sqlite3
import time
from collections.abc import Iterable, Iterator, Sequence
from importlib import resources
from pathlib import Path
from typing import Any, Self

import msgspec
import zstandard

from truespan_edge.errors import BadInput, Failure

from .blocks import Block, Readings, Windows
from .records import Event, Gap, Series

FILE = "truespan.db"
VERSION = 1
_APPLICATION = int.from_bytes(b"TrSp")
MOST_ASIDE = 1000
_ASIDE_BYTES = 1 << 16


class Store:
    """A commit is on the disk when `transaction` returns."""

    def __init__(self, folder: Path, *, create: bool = False, durable: bool = True) -> None:
        self.folder = folder
        path = folder / FILE
        if not create and not path.is_file():
            raise BadInput(
                f"{folder}: there is no store here; give the folder that `serve` or `replay` used as --data"
            )
        try:
            self.db = sqlite3.connect(path, timeout=30, isolation_level=None, check_same_thread=False)
            with contextlib.ExitStack() as unless_ready:
                unless_ready.callback(self.db.close)
                self._prepare(create)
                if not durable:  # for a store that is thrown away afterwards
                    self.db.execute("PRAGMA synchronous = OFF")
                unless_ready.pop_all()
        except sqlite3.Error as error:
            raise self._damage(error) or Failure(f"{path}: the store cannot be opened: {error}") from None
        self._series: dict[int, Series] = {}
        self._of_channel: dict[str, list[int]] = {}

    def _prepare(self, create: bool) -> None:
        version, application, tables = self.db.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_user_version, pragma_application_id"
        ).fetchone()
        if application != _APPLICATION and (version or application or tables):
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
            marks = f"PRAGMA user_version = {VERSION}; PRAGMA application_id = {_APPLICATION};"
            self.db.executescript(f"BEGIN IMMEDIATE; {schema} {marks} COMMIT;")

    def _damage(self, error: BaseException | None) -> BadInput | None:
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
        if damage := self._damage(error):
            raise damage from None

    @contextlib.contextmanager
    def transaction(self, mode: str = "IMMEDIATE") -> Iterator[None]:
        """All or nothing. The mode "DEFERRED" gives a reader one unchanging view."""
        self.db.execute(f"BEGIN {mode}")
        try:
            yield
            self.db.execute("COMMIT")
        finally:
            if self.db.in_transaction:
                self.db.execute("ROLLBACK")
                self._series.clear()
                self._of_channel.clear()

    def size(self) -> int:
        """In bytes."""
        query = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
        return int(self.db.execute(query).fetchone()[0])

    def used(self) -> int:
        """The bytes of `size` that are not free to be used again."""
        query = "SELECT freelist_count * page_size FROM pragma_freelist_count, pragma_page_size"
        return self.size() - int(self.db.execute(query).fetchone()[0])

    def copy_to(self, path: Path) -> None:
        """As it was at one moment, without its free pages, and without holding up a writer."""
        self.db.execute("VACUUM INTO ?", [str(path.absolute())])
        with contextlib.closing(sqlite3.connect(path)) as copy:
            copy.execute("PRAGMA journal_mode = WAL")

    def series(self) -> dict[int, Series]:
        """Every series by its id."""
        newest = next(reversed(self._series), 0)
        for number, description in self.db.execute("SELECT * FROM series WHERE id > ? ORDER BY id", [newest]):
            self._series[number] = msgspec.json.decode(description, type=Series)
            self._of_channel.setdefault(self._series[number].channel, []).append(number)
        return self._series

    def series_of(self, channel: str) -> list[int]:
        """The ids of a channel's series, oldest first."""
        self.series()
        return self._of_channel.get(channel, [])

    def series_id(self, series: Series) -> int:
        description = [msgspec.json.encode(series).decode()]
        self.db.execute("INSERT OR IGNORE INTO series (description) VALUES (?)", description)
        return int(self.db.execute("SELECT id FROM series WHERE description = ?", description).fetchone()[0])

    def configuration(self, device: str, number: int) -> bytes | None:
        query = "SELECT text FROM configuration WHERE device = ? AND id = ?"
        row = self.db.execute(query, [device, number]).fetchone()
        return row[0] if row else None

    def add_configuration(self, device: str, number: int, text: bytes) -> None:
        self.db.execute("INSERT OR IGNORE INTO configuration VALUES (?, ?, ?)", [device, number, text])

    def add_block(self, shelf: str, block: Block, arrived: int, number: int | None = None) -> None:
        windows, readings = block.windows, block.readings
        span = int(windows.start.min()), int(windows.end.max())
        row = number, shelf, *span, arrived, len(readings), windows.pack(), readings.pack()
        self.db.execute("INSERT INTO block VALUES (?, ?, ?, ?, ?, ?, ?, ?)", row)
        self.db.execute(
            "INSERT INTO shelf VALUES (:name, :span) ON CONFLICT (name) "
            "DO UPDATE SET longest = :span WHERE longest < :span",
            {"name": shelf, "span": span[1] - span[0]},
        )

    def all_blocks(self) -> Iterator[Block]:
        """Yield every block, in the order of arrival."""
        for windows, readings in self.db.execute("SELECT windows, readings FROM block ORDER BY id"):
            yield Block(Windows.unpack(windows), Readings.unpack(readings))

    def newest_windows(self) -> Iterator[Windows]:
        """Those of each shelf's latest block."""
        for shelf in {series.shelf for series in self.series().values()}:
            query = "SELECT windows FROM block WHERE device = ? ORDER BY end DESC LIMIT 1"
            yield from (Windows.unpack(packed) for (packed,) in self.db.execute(query, [shelf]).fetchall())

    def add_events(self, events: Iterable[Event]) -> None:
        self.db.executemany("INSERT INTO event VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", events)

    def add_gaps(self, gaps: Iterable[Gap]) -> None:
        self.db.executemany("INSERT INTO gap VALUES (NULL, ?, ?, ?, ?)", gaps)

    def set_aside(self, arrived: int, rejects: Sequence[tuple[str, str, str, bytes]]) -> None:
        """Keep the newest of the (origin, reason, detail, data) that could not be used."""
        rows = [(arrived, *said, data[:_ASIDE_BYTES]) for *said, data in rejects[-MOST_ASIDE:]]
        if rows:
            self.db.executemany("INSERT INTO aside VALUES (NULL, ?, ?, ?, ?, ?)", rows)
            self.db.execute("DELETE FROM aside WHERE id <= (SELECT max(id) FROM aside) - ?", [MOST_ASIDE])

    def state(self, kind: str, key: str, default: Any = None) -> Any:
        row = self.db.execute("SELECT value FROM state WHERE kind = ? AND key = ?", [kind, key]).fetchone()
        return msgspec.json.decode(row[0]) if row else default

    def states(self, kind: str) -> dict[str, Any]:
        rows = self.db.execute("SELECT key, value FROM state WHERE kind = ?", [kind])
        return {key: msgspec.json.decode(value) for key, value in rows}

    def set_state(self, kind: str, key: str, value: Any) -> None:
        row = kind, key, msgspec.json.encode(value).decode(), time.time_ns()
        self.db.execute("INSERT OR REPLACE INTO state VALUES (?, ?, ?, ?)", row)

    def fed(self, feed_name: str) -> dict[str, int]:
        """The ids up to which this InfluxDB has things. A new one starts from the beginning."""
        fresh = dict.fromkeys(("readings", "summaries", "summaries_until", "event", "gap"), 0)
        cursors: dict[str, int] = self.state("influx", feed_name, fresh)
        return cursors

    def set_fed(self, feed_name: str, cursors: dict[str, int]) -> None:
        self.set_state("influx", feed_name, cursors)
