"""Roll-ups: windows merged into longer buckets, so that a long trend is read as fast as a short one.

There are three levels of bucket length. A row of the table is a page: 64 buckets for each of 16 neighbouring
series. A page for each series would be too many to write, and one for a whole device too much to read.
Merging is associative, so a block that arrives late is merged into its pages like any other.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from truespan_edge.times import SECOND

from .blocks import Windows
from .store import Store

LEVELS = tuple(seconds * SECOND for seconds in (10, 120, 3600))  # bucket lengths; each divides the next
BUCKETS_PER_PAGE = 64
_SERIES_PER_BAND = 16


def add(store: Store, windows: Windows, arrived: int) -> None:
    """Merge windows into the pages of every level."""
    for level in LEVELS:
        windows = windows.merged(level)
        bands = windows.series // _SERIES_PER_BAND
        page_numbers = windows.end // (level * BUCKETS_PER_PAGE)
        order = np.lexsort((page_numbers, bands))
        page_changes = np.diff(bands[order]) | np.diff(page_numbers[order])
        for rows in np.split(order, np.flatnonzero(page_changes) + 1):
            key = level, int(bands[rows[0]]), int(page_numbers[rows[0]])
            _merge_into_page(store, key, windows[rows], arrived)


def _merge_into_page(store: Store, key: tuple[int, int, int], windows: Windows, arrived: int) -> None:
    query = "SELECT windows FROM rollup WHERE level = ? AND band = ? AND page = ?"
    stored = store.db.execute(query, key).fetchone()
    if stored:
        level = key[0]
        windows = Windows.join([Windows.unpack(stored[0]), windows]).merged(level)
    store.db.execute("REPLACE INTO rollup VALUES (?, ?, ?, ?, ?)", [*key, arrived, windows.pack()])


def pages(store: Store, series: Sequence[int], level: int, start: int, end: int) -> Iterator[Windows]:
    """Yield the pages that may hold these series between the two times. They hold other rows too."""
    query = "SELECT windows FROM rollup WHERE level = ? AND band = ? AND page BETWEEN ? AND ?"
    page_length = level * BUCKETS_PER_PAGE
    for band in {series_id // _SERIES_PER_BAND for series_id in series}:
        for (packed,) in store.db.execute(query, [level, band, start // page_length, end // page_length]):
            yield Windows.unpack(packed)
