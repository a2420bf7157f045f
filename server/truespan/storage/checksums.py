"""The checksums of the store's small rows. Blocks and roll-ups carry their own, inside their compression.

Readers use a view of each table, such as `sound_event`, which leaves out the rows whose checksum is wrong.
"""

import sqlite3
import zlib

import msgspec

from .records import Event

# The columns that each table's checksum covers. Text is taken as bytes, because damaged text may not decode.
_TEXT_COLUMNS = {
    "series": ("description",),
    "event": ("site", "device", "channel", "alarm", "event", "detail", "who"),
    "gap": ("device", "cause"),
    "state": ("kind", "key", "value"),
}
_NUMBER_COLUMNS = {
    "series": ("id",),
    "event": ("id", "time", "value", "probability", "hidden", "since"),
    "gap": ("id", "start", "end"),
    "state": (),
}
TABLES = tuple(_TEXT_COLUMNS)

_VIEWS = {
    "event": f"id, {', '.join(Event._fields[:-1])}, {{since}}",
    "gap": "id, device, start, end, cause",
    "state": "kind, key, value",
}


def checksum(*fields: bytes | float | None) -> int:
    return zlib.crc32(msgspec.msgpack.encode(fields))


def expression(table: str) -> str:
    """Return the SQL that works out the checksum of a row."""
    as_bytes = (f"CAST({column} AS BLOB)" for column in _TEXT_COLUMNS[table])
    return f"checksum({', '.join([*as_bytes, *_NUMBER_COLUMNS[table]])})"


def is_sound(table: str, version: int) -> str:
    """Return the SQL that tests a row. Version 1 of the store has no such checksums."""
    return f"checksum IS {expression(table)}" if version > 1 else "1"


def add_function(db: sqlite3.Connection) -> None:
    db.create_function("checksum", -1, checksum, deterministic=True)


def add_views(db: sqlite3.Connection, version: int) -> None:
    for table, columns in _VIEWS.items():
        selected = columns.format(since="since" if version > 1 else "NULL AS since")
        query = f"SELECT {selected} FROM {table} WHERE {is_sound(table, version)}"
        db.execute(f"CREATE TEMP VIEW sound_{table} AS {query}")
