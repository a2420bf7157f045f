"""Roll-ups: windows merged into longer buckets, so that a long trend is read as fast as a short one.

There are three levels of bucket length. A row of the table is a page: 64 buckets for each of 16 neighbouring
series. A page for each series would be too many to write, and one for a whole device too much to read.
Merging is associative, so a block that arrives late is merged into its pages like any other.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from truespan_edge.times import SECOND

from .blocks import Damaged, Windows
from .store import Store

LEVELS = tuple(seconds * SECOND for seconds in (10, 120, 3600))  # bucket lengths; each divides the next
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


def add(store: Store, windows: Windows, arrived: int, only: Callable[[PageKey], bool] = bool) -> None:
    """Merge windows into the pages of every level, or only into those that pass a test."""
    for level in LEVELS:
        windows = windows.merged(level)
        bands = windows.series // _SERIES_PER_BAND
        page_numbers = windows.end // (level * BUCKETS_PER_PAGE)
        order = np.lexsort((page_numbers, bands))
        page_changes = np.diff(bands[order]) | np.diff(page_numbers[order])
        for rows in np.split(order, np.flatnonzero(page_changes) + 1):
            key = PageKey(level, int(bands[rows[0]]), int(page_numbers[rows[0]]))
            if only(key):
                _merge_into_page(store, key, windows[rows], arrived)


def _unpack(store: Store, key: PageKey, packed: bytes) -> Windows:
    try:
        return Windows.unpack(packed)
    except Damaged:
        store.note_damage("rollup", str(key))
        raise DamagedPage(key) from None


def _merge_into_page(store: Store, key: PageKey, windows: Windows, arrived: int) -> None:
    query = "SELECT CAST(windows AS BLOB) FROM rollup WHERE level = ? AND band = ? AND page = ?"
    stored = store.db.execute(query, key).fetchone()
    if stored:
        windows = Windows.join([_unpack(store, key, stored[0]), windows]).merged(key.level)
    store.db.execute("REPLACE INTO rollup VALUES (?, ?, ?, ?, ?)", [*key, arrived, windows.pack()])


def pages(store: Store, series: Sequence[int], level: int, start: int, end: int) -> Iterator[Windows]:
    """Yield the pages that may hold these series between the two times. They hold other rows too."""
    where = "level = ? AND band = ? AND page BETWEEN ? AND ?"
    query = f"SELECT page, CAST(windows AS BLOB) FROM rollup WHERE {where}"
    page_length = level * BUCKETS_PER_PAGE
    for band in {series_id // _SERIES_PER_BAND for series_id in series}:
        for page, packed in store.db.execute(query, [level, band, start // page_length, end // page_length]):
            yield _unpack(store, PageKey(level, band, page), packed)


def keys(store: Store) -> list[PageKey]:
    return [PageKey(*row) for row in store.db.execute("SELECT level, band, page FROM rollup")]


def remove(store: Store, key: PageKey) -> None:
    store.db.execute("DELETE FROM rollup WHERE level = ? AND band = ? AND page = ?", key)
