"""Saved state: small typed values that are committed in the same transaction as the data.

A part that must remember something across a restart declares it once, beside the type of the value:

    CLOCKS = SavedState("clock", ClockState)

Values are stored as JSON and checked against that type when they are loaded. The name and the shape of the
JSON are part of the store's format. A value that fails its checksum counts as never saved.
"""

import time
from typing import Any, Generic, TypeVar

import msgspec

from .checksums import checksum
from .store import Store

Value = TypeVar("Value")


class SavedState(Generic[Value]):
    """Saved values of one type, each under its own key, such as the name of a device."""

    def __init__(self, name: str, value_type: type[Value] | Any) -> None:
        self.name = name
        self._decoder: msgspec.json.Decoder[Value] = msgspec.json.Decoder(value_type)

    def load(self, store: Store, key: str) -> Value | None:
        """Return the value under a key, or None if none has been saved."""
        query = "SELECT value FROM sound_state WHERE kind = ? AND key = ?"
        row = store.db.execute(query, [self.name, key]).fetchone()
        return self._decoder.decode(row[0]) if row else None

    def load_all(self, store: Store) -> dict[str, Value]:
        """Return every saved value by its key."""
        rows = store.db.execute("SELECT key, value FROM sound_state WHERE kind = ?", [self.name])
        return {key: self._decoder.decode(text) for key, text in rows}

    def greatest_number(self, store: Store) -> int:
        """Return the greatest of keys that are numbers, or 0. The key of a damaged value counts too."""
        query = "SELECT coalesce(max(CAST(key AS INTEGER)), 0) FROM state WHERE kind = ?"
        return int(store.db.execute(query, [self.name]).fetchone()[0])

    def save(self, store: Store, key: str, value: Value) -> None:
        text = msgspec.json.encode(value)
        row = self.name, key, text.decode(), time.time_ns(), checksum(self.name.encode(), key.encode(), text)
        store.db.execute("INSERT OR REPLACE INTO state VALUES (?, ?, ?, ?, ?)", row)

    def delete(self, store: Store, key: str) -> None:
        store.db.execute("DELETE FROM state WHERE kind = ? AND key = ?", [self.name, key])


class SavedValue(Generic[Value]):
    """A saved value of which a store has only one."""

    def __init__(self, name: str, key: str, value_type: type[Value] | Any) -> None:
        self._state = SavedState[Value](name, value_type)
        self._key = key

    def load(self, store: Store) -> Value | None:
        """Return the value, or None if it has never been saved."""
        return self._state.load(store, self._key)

    def save(self, store: Store, value: Value) -> None:
        self._state.save(store, self._key, value)


class SavedPerBoot(Generic[Value]):
    """A saved value for each boot of each device. Pruning deletes those of a device's oldest boots."""

    def __init__(self, name: str, value_type: type[Value] | Any) -> None:
        self._state = SavedState[Value](name, value_type)

    def load(self, store: Store, device: str, boot: int) -> Value | None:
        """Return the value of one boot, or None if none has been saved."""
        return self._state.load(store, f"{boot}/{device}")

    def save(self, store: Store, device: str, boot: int, value: Value) -> None:
        self._state.save(store, f"{boot}/{device}", value)
