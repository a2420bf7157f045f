"""Roll-ups: windows merged into longer buckets, so that a long trend is read as fast as a short one.

A series has those levels of bucket length that are much smaller than its readings (see `levels`). A row
of the table is a page: 64 buckets for each of 16 neighbouring series. A page for each series would be too
many to write, and one for a whole device too much to read. An hourly page also holds `Integrals`.
Merging is associative, so a block that arrives late is merged into its pages like any other.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from .blocks import Block, Windows
from .columns import Damaged
from .integrals import Cuts, Integrals
from .levels import HOUR, LEVELS, levels_of
from .site import hour_offset
from .store import Store

Table = TypeVar("Table", Windows, Integrals)

BUCKETS_PER_PAGE = 64
_SERIES_PER_BAND = 16


class PageKey(NamedTuple):
    level: int
    band: int  # of series ids
    page: int  # of time

    def times(self) -> tuple[int, int]:
        """Return the first and the last time at which a window of this page can end."""
        length = self.level * BUCKETS_PER_PAGE
        return self.page * length, (self.page + 1) * length - 1

    def has_series(self, series_id: int) -> bool:
        return series_id // _SERIES_PER_BAND == self.band


class DamagedPage(Damaged):
    """A page fails its checksum."""

    def __init__(self, key: PageKey) -> None:
        super().__init__(f"the roll-up {key} fails its checksum")
        self.key = key


def add(store: Store, block: Block, arrived: int, only: Callable[[PageKey], bool] = bool) -> None:
    """Merge a block into the pages of its series' levels, or only into those that pass a test."""
    add_windows(store, block.windows, arrived, only)
    add_integrals(store, Integrals.of_block(block, store.series(), Cuts(hour_offset(store))), arrived, only)


def add_integrals(
    store: Store, integrals: Integrals, arrived: int, only: Callable[[PageKey], bool] = bool
) -> None:
    series = store.series()
    hours = Cuts(hour_offset(store))
    for key, rows in _by_page(integrals, HOUR):
        if only(key):
            if stored := _read(store, key, Integrals):
                rows = Integrals.join([stored, rows]).merged(series, hours)
            # A window may end in a later page than some of its readings, so the page may have no windows.
            store.db.execute(
                "INSERT INTO rollup VALUES (?, ?, ?, ?, ?, ?) "
                "ON CONFLICT DO UPDATE SET integrals = excluded.integrals",
                [*key, arrived, b"", rows.pack()],
            )


def add_windows(store: Store, windows: Windows, arrived: int, only: Callable[[PageKey], bool] = bool) -> None:
    series = store.series()
    series_ids = set(windows.series[windows.first_of_each_series()].tolist())
    levels = {each: levels_of(series[each].period) for each in series_ids}
    for level in LEVELS:
        if wanted := [series_id for series_id, own_levels in levels.items() if level in own_levels]:
            windows = windows.merged(level)
            _add_buckets(store, level, windows[np.isin(windows.series, wanted)], arrived, only)


def _add_buckets(
    store: Store, level: int, buckets: Windows, arrived: int, only: Callable[[PageKey], bool]
) -> None:
    for key, rows in _by_page(buckets, level):
        if only(key):
            if stored := _read(store, key, Windows):
                rows = Windows.join([stored, rows]).merged(level)
            store.db.execute(
                "INSERT INTO rollup VALUES (?, ?, ?, ?, ?, NULL) "
                "ON CONFLICT DO UPDATE SET arrived = excluded.arrived, windows = excluded.windows",
                [*key, arrived, rows.pack()],
            )


def _by_page(table: Table, level: int) -> Iterator[tuple[PageKey, Table]]:
    bands = table.series // _SERIES_PER_BAND
    page_numbers = table.end // (level * BUCKETS_PER_PAGE)
    order = np.lexsort((page_numbers, bands))
    page_changes = np.diff(bands[order]) | np.diff(page_numbers[order])
    for rows in np.split(order, np.flatnonzero(page_changes) + 1):
        yield PageKey(level, int(bands[rows[0]]), int(page_numbers[rows[0]])), table[rows]


def _column_of(kind: type[Table]) -> str:
    return "CAST(windows AS BLOB)" if kind is Windows else "CAST(integrals AS BLOB)"


def _unpack(store: Store, key: PageKey, kind: type[Table], packed: bytes) -> Table:
    try:
        return kind.unpack(packed)
    except Damaged:
        store.note_damage("rollup", str(key))
        raise DamagedPage(key) from None


def _read(store: Store, key: PageKey, kind: type[Table]) -> Table | None:
    query = f"SELECT {_column_of(kind)} FROM rollup WHERE level = ? AND band = ? AND page = ?"
    row = store.db.execute(query, key).fetchone()
    return _unpack(store, key, kind, row[0]) if row and row[0] else None


def check(store: Store, key: PageKey) -> None:
    """Raise `DamagedPage` if a page fails its checksum."""
    _read(store, key, Windows)
    if store.version > 1:
        _read(store, key, Integrals)


def pages(
    store: Store, kind: type[Table], series: Iterable[int], level: int, start: int, end: int
) -> Iterator[Table]:
    """Yield the pages that may hold these series between the two times. They hold other rows too."""
    where = "level = ? AND band = ? AND page BETWEEN ? AND ?"
    query = f"SELECT page, {_column_of(kind)} FROM rollup WHERE {where}"
    page_length = level * BUCKETS_PER_PAGE
    for band in {series_id // _SERIES_PER_BAND for series_id in series}:
        for page, packed in store.db.execute(query, [level, band, start // page_length, end // page_length]):
            if packed:
                yield _unpack(store, PageKey(level, band, page), kind, packed)


def keys(store: Store) -> list[PageKey]:
    return [PageKey(*row) for row in store.db.execute("SELECT level, band, page FROM rollup")]


def remove(store: Store, key: PageKey) -> None:
    store.db.execute("DELETE FROM rollup WHERE level = ? AND band = ? AND page = ?", key)
