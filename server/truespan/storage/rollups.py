"""Windows merged over longer spans, so that reading any range takes about the same time.

Merging is associative, so a late block is merged into its pages like any other. A page holds a few
neighbouring series: one each would be too many to write, and a whole device too much to read.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from truespan_edge.times import SECOND

from .blocks import Windows
from .store import Store

LEVELS = tuple(seconds * SECOND for seconds in (10, 120, 3600))  # each divides the next
_BAND = 16  # series in a page
PAGE = 64  # buckets of each


def add(store: Store, windows: Windows, arrived: int) -> None:
    for level in LEVELS:
        windows = windows.merged(level)
        bands, pages = windows.series // _BAND, windows.end // (level * PAGE)
        order = np.lexsort((pages, bands))
        for own in np.split(order, np.flatnonzero(np.diff(bands[order]) | np.diff(pages[order])) + 1):
            key, rows = (level, int(bands[own[0]]), int(pages[own[0]])), windows[own]
            query = "SELECT windows FROM rollup WHERE level = ? AND band = ? AND page = ?"
            if held := store.db.execute(query, key).fetchone():
                rows = Windows.join([Windows.unpack(held[0]), rows]).merged(level)
            store.db.execute("REPLACE INTO rollup VALUES (?, ?, ?, ?, ?)", [*key, arrived, rows.pack()])


def pages(store: Store, series: Sequence[int], level: int, start: int, end: int) -> Iterator[Windows]:
    """Those that may have a bucket of these series between the two times, among others."""
    query = "SELECT windows FROM rollup WHERE level = ? AND band = ? AND page BETWEEN ? AND ?"
    between = start // (level * PAGE), end // (level * PAGE)
    for band in {number // _BAND for number in series}:
        yield from (Windows.unpack(packed) for (packed,) in store.db.execute(query, [level, band, *between]))
