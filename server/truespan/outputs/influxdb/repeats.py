"""Numbers the readings and windows of a channel that have the same time.

InfluxDB keeps only one point for each time and set of tags. A log whose clock was set back has several, so
the later ones get a tag `repeat`. Its value is the number of such rows that reached the store before. That
number is the same however often the row is written.
"""

from collections.abc import Iterator

import numpy as np
import polars as pl

from ...metrology.arrays import Integers
from ...storage.blocks import Block, Readings, Windows
from ...storage.feeds import earlier_blocks
from ...storage.history import Span
from ...storage.store import Store


def of_readings(store: Store, block: Block, cursor: int) -> Integers:
    """Return the repeat number of each reading in a batch that follows the block with the id `cursor`."""
    tables = [
        *_overlapping(store, block.windows, cursor, with_readings=True),
        (block.windows, block.readings),
    ]
    keys = [
        (windows.series.repeat(windows.count), readings.time)
        for windows, readings in tables
        if readings is not None
    ]
    return _count_earlier(store, keys)


def of_windows(store: Store, windows: Windows, cursor: int) -> Integers:
    """Return the repeat number of each window in a batch that follows the block with the id `cursor`."""
    tables = [earlier for earlier, _ in _overlapping(store, windows, cursor, with_readings=False)]
    return _count_earlier(store, [(table.series, table.end) for table in (*tables, windows)])


def _overlapping(
    store: Store, windows: Windows, cursor: int, *, with_readings: bool
) -> Iterator[tuple[Windows, Readings | None]]:
    """Yield the blocks up to the cursor that overlap these windows. Usually there are none."""
    known = store.series()
    table = pl.DataFrame({"series": windows.series, "start": windows.start, "end": windows.end})
    spans: dict[str, Span] = {}
    for series_id, start, end in table.group_by("series").agg(pl.min("start"), pl.max("end")).iter_rows():
        partition = known[series_id].partition
        so_far = spans.get(partition, Span(start, end))
        spans[partition] = Span(min(start, so_far.start), max(end, so_far.end))
    for partition, span in spans.items():
        yield from earlier_blocks(store, partition, span, cursor, with_readings=with_readings)


def _count_earlier(store: Store, tables: list[tuple[Integers, Integers]]) -> Integers:
    """Return for each (series, time) of the last table how many rows before it have its channel and time."""
    series, times = (np.concatenate(column) for column in zip(*tables, strict=True))
    channels = _channel_numbers(store, series)
    order = np.lexsort((times, channels))  # The sort is stable, so equal rows stay in the order of arrival.
    starts_group = (np.diff(times[order], prepend=0) | np.diff(channels[order], prepend=-1)) != 0
    position = np.arange(len(order))
    counts = np.empty(len(order), np.int64)
    counts[order] = position - np.maximum.accumulate(position * starts_group)
    return counts[-len(tables[-1][0]) :]


def _channel_numbers(store: Store, series: Integers) -> Integers:
    """Return for each series id a number that all the series of one channel on one device share."""
    known = store.series()
    series_ids, position = np.unique(series, return_inverse=True)
    first_ids: dict[tuple[str, str], int] = {}
    numbers = [
        first_ids.setdefault((known[each].device, known[each].channel), each) for each in series_ids.tolist()
    ]
    return np.array(numbers)[position]
