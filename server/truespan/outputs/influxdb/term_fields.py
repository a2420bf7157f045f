"""Decides which budget terms get a field of their own in the measurement `accuracy`.

A term's name holds that of an instrument, so a plant can have thousands. InfluxDB 3 allows a table only some
hundred columns. There, the first terms get fields, and the others go to the measurement `term`.
"""

from collections.abc import Iterable

import msgspec

from ...storage.state import SavedState
from ...storage.store import Store

_MAX_FIELDS = 150  # InfluxDB Cloud allows 200 columns, and InfluxDB 3 Core 500.


class _Fields(msgspec.Struct):
    names: set[str] = set()
    are_refused: bool = False  # InfluxDB has said that the table has no room for more columns


_SAVED_FIELDS = SavedState[_Fields]("term_fields", _Fields)


def allowed(store: Store, feed_name: str, names: Iterable[str], is_limited: bool) -> set[str]:
    """Return which of these fields may be written. `is_limited` says that the database limits columns."""
    saved = _SAVED_FIELDS.load(store, feed_name) or _Fields()
    if saved.are_refused:
        return set()
    if not is_limited:
        return set(names)
    if new := sorted(set(names) - saved.names)[: _MAX_FIELDS - len(saved.names)]:
        saved.names.update(new)
        _SAVED_FIELDS.save(store, feed_name, saved)
    return saved.names


def give_up(store: Store, feed_name: str) -> None:
    """Write no term as a field from now on."""
    _SAVED_FIELDS.save(store, feed_name, _Fields(are_refused=True))
