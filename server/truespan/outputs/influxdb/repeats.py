"""InfluxDB keeps one point for each time and set of tags, so a later row with the same gets a tag more.

Its number is how many such rows the store took before it, which is the same however often it is written.
"""

from collections.abc import Iterator

import numpy as np
import polars as pl

from ...metrology.arrays import Integers
from ...storage.blocks import Block, Readings, Windows
from ...storage.history import Span, shelved
from ...storage.store import Store

EVENTS = """
    SELECT *, (SELECT count(*) FROM event AS e WHERE e.id < own.id AND e.channel = own.channel
        AND e.time = own.time AND e.device = own.device AND e.alarm = own.alarm AND e.event = own.event)
    FROM event AS own WHERE id > ? ORDER BY id LIMIT ?"""
GAPS = """
    SELECT *, (SELECT count(*) FROM gap AS g WHERE g.id < own.id AND g.device = own.device
        AND g.start = own.start AND g.cause = own.cause)
    FROM gap AS own WHERE id > ? ORDER BY id LIMIT ?"""


def of_readings(store: Store, block: Block, cursor: int) -> Integers:
    """For each reading of a piece that follows the block with the id `cursor`."""
    rows = [
        (windows.series.repeat(windows.count), Readings.unpack(readings).time)
        for windows, readings in _earlier(store, block.windows, cursor, "readings")
    ]
    return _count(store, [*rows, (block.windows.series.repeat(block.windows.count), block.readings.time)])


def of_windows(store: Store, windows: Windows, cursor: int) -> Integers:
    rows = [(earlier.series, earlier.end) for earlier, _ in _earlier(store, windows, cursor, "NULL")]
    return _count(store, [*rows, (windows.series, windows.end)])


def _earlier(store: Store, windows: Windows, cursor: int, column: str) -> Iterator[tuple[Windows, bytes]]:
    """The blocks up to the cursor that overlap these windows. While time runs forwards, there are none."""
    known = store.series()
    table = pl.DataFrame({"series": windows.series, "start": windows.start, "end": windows.end})
    spans: dict[str, Span] = {}
    for number, start, end in table.group_by("series").agg(pl.min("start"), pl.max("end")).iter_rows():
        held = spans.get(shelf := known[number].shelf, Span(start, end))
        spans[shelf] = Span(min(start, held.start), max(end, held.end))
    query = f"SELECT windows, {column} FROM block WHERE id = ?"
    for shelf, span in spans.items():
        for _, number in shelved(store, shelf, span):
            if number <= cursor:
                packed, readings = store.db.execute(query, [number]).fetchone()
                yield Windows.unpack(packed), readings


def _count(store: Store, rows: list[tuple[Integers, Integers]]) -> Integers:
    """For each (series, time) of the last table, how many before it have its channel and time."""
    series, times = (np.concatenate(column) for column in zip(*rows, strict=True))
    numbers, which = np.unique(series, return_inverse=True)
    known, firsts = store.series(), dict[tuple[str, str], int]()
    channel = np.array([firsts.setdefault((known[n].device, known[n].channel), n) for n in numbers.tolist()])
    order = np.lexsort((times, channel[which]))
    new = (np.diff(times[order], prepend=0) | np.diff(channel[which][order], prepend=-1)) != 0
    place, counts = np.arange(len(order)), np.empty(len(order), np.int64)
    counts[order] = place - np.maximum.accumulate(place * new)
    return counts[-len(rows[-1][0]) :]
