"""Reading many channels in turn, without unpacking each block again for each of them."""

import contextlib
import sqlite3
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..metrology.arrays import counting, rows_by_key
from .blocks import Readings, Windows
from .history import History, Span, shelved
from .store import Store

_FEW = 8  # channels, for which a copy costs more than it saves
_AT_ONCE = 1 << 25  # bytes of columns


class _Copied(History):
    def __init__(self, store: Store, series: list[int], copy: sqlite3.Connection) -> None:
        super().__init__(store, series)
        self._copy = copy

    def _rows(self, columns: str, span: Span, rolled: bool = True) -> Iterator[Any]:
        where = f"series IN ({', '.join('?' * len(self.series))})"
        return self._copy.execute(
            f"SELECT start, {columns} FROM piece WHERE {where} ORDER BY start, rowid", self.series
        )


def in_turn(
    store: Store, channels: Mapping[str, History], span: Span, *, readings: bool
) -> Iterator[tuple[str, History]]:
    """Each channel with a history of the span's windows, and of its `readings` if asked, good until the last.

    The blocks are sorted by series into a temporary file, about as large as they are, which SQLite removes.
    Called outside a transaction, it holds one only for that, so a slow reader does not make the WAL grow.
    """
    if len(channels) <= _FEW and store.db.in_transaction:
        yield from channels.items()
        return
    wanted = [number for history in channels.values() for number in history.series]
    with contextlib.closing(sqlite3.connect("", check_same_thread=False)) as copy:
        copy.execute("CREATE TABLE piece (series, start, windows, readings)")
        copy.execute("CREATE INDEX piece_by_series ON piece (series, start)")
        with contextlib.nullcontext() if store.db.in_transaction else store.transaction("DEFERRED"):
            for shelf in {shelf for history in channels.values() for shelf in history.devices}:
                for windows, rows in _batches(store, shelf, span, readings):
                    copy.executemany("INSERT INTO piece VALUES (?, ?, ?, ?)", _pieces(windows, rows, wanted))
        yield from ((name, _Copied(store, history.series, copy)) for name, history in channels.items())


def _batches(
    store: Store, shelf: str, span: Span, readings: bool
) -> Iterator[tuple[Windows, Readings | None]]:
    found = shelved(store, shelf, span)
    while found:
        windows, rows, size = list[Windows](), list[Readings](), 0
        while found and size < _AT_ONCE:
            query = f"SELECT windows, {'readings' if readings else 'NULL'} FROM block WHERE id = ?"
            packed, samples = store.db.execute(query, [found.pop(0)[1]]).fetchone()
            windows.append(Windows.unpack(packed))
            size += windows[-1].nbytes
            if readings:
                rows.append(Readings.unpack(samples))
                size += rows[-1].nbytes
        yield Windows.join(windows), Readings.join(rows) if rows else None


def _pieces(windows: Windows, rows: Readings | None, wanted: list[int]) -> Iterator[tuple[Any, ...]]:
    offsets = windows.count.cumsum() - windows.count
    for own in rows_by_key(np.where(np.isin(windows.series, wanted), windows.series, -1)):
        piece = windows[own]
        at = offsets[own].repeat(piece.count) + counting(piece.count)
        yield int(piece.series[0]), int(piece.start.min()), piece.pack(), rows and rows[at].pack()
