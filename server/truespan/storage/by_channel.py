"""Reads the histories of many channels, one after another.

A block holds all the channels of a device, so reading each channel from the store would unpack every block
once for each channel. Instead, the blocks are first split by series into a temporary database, which is about
as large as they are. SQLite deletes it afterwards.
"""

import contextlib
import sqlite3
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..metrology.arrays import concatenated_ranges, rows_by_key
from .blocks import Readings, Windows
from .history import History, Span, blocks_in_span
from .store import Store

_FEW_CHANNELS = 8  # For so few, the copy costs more than it saves.
_BYTES_PER_BATCH = 1 << 25


def iterate_histories(
    store: Store, channels: Mapping[str, History], span: Span, *, readings: bool
) -> Iterator[tuple[str, History]]:
    """Yield each channel's name and a history of the span, which is valid until the iteration ends.

    The histories hold windows, and readings if `readings` is true. If the caller has no transaction open, one
    is held only while copying, so a slow reader does not make SQLite's write-ahead log grow.
    """
    if len(channels) <= _FEW_CHANNELS and store.db.in_transaction:
        yield from channels.items()
        return
    series_ids = [series_id for history in channels.values() for series_id in history.series]
    partitions = {partition for history in channels.values() for partition in history.partitions}
    with contextlib.closing(sqlite3.connect("", check_same_thread=False)) as copy:
        copy.execute("CREATE TABLE piece (series, start, windows, readings)")
        copy.execute("CREATE INDEX piece_by_series ON piece (series, start)")
        with contextlib.nullcontext() if store.db.in_transaction else store.transaction("DEFERRED"):
            for partition in partitions:
                for batch in _read_batches(store, partition, span, readings):
                    copy.executemany("INSERT INTO piece VALUES (?, ?, ?, ?)", _split(*batch, series_ids))
        for name, history in channels.items():
            yield name, _CopiedHistory(store, history.series, copy)


class _CopiedHistory(History):
    """A history that reads its blocks from the temporary database."""

    def __init__(self, store: Store, series: list[int], copy: sqlite3.Connection) -> None:
        super().__init__(store, series)
        self._copy = copy

    def _stored(
        self, span: Span, *, with_readings: bool, skip_rolled_up: bool = False
    ) -> Iterator[tuple[int, Windows, Readings | None]]:
        where = f"series IN ({', '.join('?' * len(self.series))})"
        query = f"SELECT start, windows, readings FROM piece WHERE {where} ORDER BY start, rowid"
        for start, windows, readings in self._copy.execute(query, self.series):
            yield start, Windows.unpack(windows), Readings.unpack(readings) if with_readings else None


def _read_batches(
    store: Store, partition: str, span: Span, with_readings: bool
) -> Iterator[tuple[Windows, Readings | None]]:
    """Yield a partition's blocks in the span, joined into batches that fit in memory."""
    block_ids = [block_id for _, block_id in blocks_in_span(store, partition, span)]
    while block_ids:
        windows: list[Windows] = []
        readings: list[Readings] = []
        size = 0
        while block_ids and size < _BYTES_PER_BATCH:
            if block := store.read_block(block_ids.pop(0), with_readings=with_readings):
                windows.append(block[0])
                readings += [block[1]] if block[1] else []
                size += sum(table.nbytes for table in block if table)
        if windows:
            yield Windows.join(windows), Readings.join(readings) if readings else None


def _split(windows: Windows, readings: Readings | None, series_ids: list[int]) -> Iterator[tuple[Any, ...]]:
    """Yield a row of the temporary table for each of the wanted series in a batch."""
    first_readings = windows.count.cumsum() - windows.count
    wanted_series = np.where(np.isin(windows.series, series_ids), windows.series, -1)
    for rows in rows_by_key(wanted_series):
        piece = windows[rows]
        reading_rows = first_readings[rows].repeat(piece.count) + concatenated_ranges(piece.count)
        packed_readings = readings[reading_rows].pack() if readings else None
        yield int(piece.series[0]), int(piece.start.min()), piece.pack(), packed_readings
