"""Reads a channel's history from the store: readings, windows, roll-ups, gaps and the Allan curve."""

import copy
import itertools
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..metrology import Deviation
from ..metrology.arrays import Integers
from ..metrology.stability.streaming import streamed_curve
from . import rollups
from .blocks import Block, Readings, Windows
from .levels import HOUR, LEVELS, TEN_MINUTES, TWO_MINUTES, levels_of
from .records import Gap
from .state import SavedState, SavedValue
from .store import Store

Table = TypeVar("Table", Readings, Windows)

ONE_BUCKET = 1 << 62  # a length, in ns, that merges any history into a single row
ROLLED_UP_TO = SavedState[int]("rolled", int)  # for each partition, the id of its last block in the roll-ups
PRUNED_SPAN = SavedValue[tuple[int, int]]("pruned", "span", tuple[int, int])  # Outside it nothing is pruned.

_ROWS_PER_BATCH = 1 << 16
_ROWS_WORTH_FILTERING = 256


class Span(NamedTuple):
    """The time from `start` to `end`, both included, in nanoseconds."""

    start: int = -(1 << 63)
    end: int = (1 << 63) - 1

    def holds(self, times: Integers) -> Any:
        """Return for each time whether it is in the span."""
        return (self.start <= times) & (times <= self.end)

    def touches(self, windows: Windows) -> Any:
        """Return for each window whether any part of it is in the span."""
        return (windows.end >= self.start) & (windows.start <= self.end)

    def without_end(self) -> "Span":
        """Return the span that ends just before this one does."""
        return Span(self.start, self.end - 1)

    def fits_tau(self, tau: float) -> bool:
        """Return whether an Allan term fits in the span. It compares two stretches of `tau` seconds."""
        return 2e9 * tau <= self.end - self.start


ALWAYS = Span()


def blocks_in_span(store: Store, partition: str, span: Span, after: int = 0) -> list[tuple[int, int]]:
    """Return the start and id of each block that touches the span, sorted. Ids up to `after` are left out."""
    row = store.db.execute("SELECT longest FROM shelf WHERE name = ?", [partition]).fetchone()
    longest_block = row[0] if row else 0
    latest_end = min(span.end + longest_block, ALWAYS.end)
    # The plus before `id` makes SQLite answer from the index by time, without reading any block.
    query = "SELECT start, id FROM block WHERE device = ? AND end BETWEEN ? AND ? AND start <= ? AND +id > ?"
    return sorted(store.db.execute(query, [partition, span.start, latest_end, span.end, after]))


def stored_stretches(store: Store, partitions: Iterable[str], least_pause: int) -> list[tuple[int, int]]:
    """Return the stretches of time in which these partitions have blocks, in order."""
    query = "SELECT start, end FROM block WHERE device = ?"
    stretches: list[tuple[int, int]] = []
    for start, end in sorted(row for name in partitions for row in store.db.execute(query, [name])):
        if stretches and start - stretches[-1][1] < least_pause:
            stretches[-1] = stretches[-1][0], max(end, stretches[-1][1])
        else:
            stretches.append((start, end))
    return stretches


class History:
    """The stored history of one channel, over all the series and devices that it has had."""

    def __init__(self, store: Store, series: list[int]) -> None:
        self._store = store
        self.series = series
        known = store.series()
        self.partitions = sorted({known[series_id].partition for series_id in series})
        self._finest_level = max((levels_of(known[each].period)[0] for each in series), default=HOUR)

    def by_unit(self) -> Iterator[tuple[str, "History"]]:
        """Yield each unit that the channel has had, with the history in that unit."""
        known = self._store.series()
        for unit in dict.fromkeys(known[each].unit for each in self.series):
            part = copy.copy(self)
            part.series = [each for each in self.series if known[each].unit == unit]
            yield unit, part

    def readings(self, span: Span = ALWAYS) -> Iterator[Readings]:
        """Yield the readings in the span in batches, oldest first."""
        pieces = (
            (start, block.readings[span.holds(block.readings.time)]) for start, block in self._blocks(span)
        )
        return _in_order(pieces, "time")

    def windows(self, span: Span = ALWAYS) -> Iterator[Windows]:
        """Yield the windows that end in the span in batches, oldest first."""

        def pieces() -> Iterator[tuple[int, Windows]]:
            for start, windows, _ in self._stored(span, with_readings=False):
                yield start, windows[self._is_own(windows) & span.holds(windows.end)]

        return _in_order(pieces(), "end")

    def block(self, span: Span) -> Block | None:
        """Return the windows that touch a short span, with all their readings, in the order of arrival."""
        block_ids = sorted(block_id for _, block_id in self._block_ids(span))
        own_parts = (self._own_part(block, span) for block in self._store.read_blocks(block_ids, self.series))
        blocks = [block for block in own_parts if len(block.windows)]
        return Block.join(blocks) if blocks else None

    def rolled_up(self, span: Span, step: int) -> Windows | None:
        """Return the windows that touch the span, unsorted, from the longest roll-up that divides `step`.

        Call it inside a transaction. Otherwise a block may be rolled up while it reads, and be missed.
        """
        return self._read_level(self._level_for(step), span)

    def best_available(self, span: Span, step: int) -> tuple[Windows | None, int | None]:
        """Return what `rolled_up` does, with longer roll-ups in place of data that have been pruned.

        The second value is the end of the last substitute that is too long for the step, or None. The levels
        are compared from the longest down. A bucket is a substitute if it counts more readings than each
        finer level still has in the same time.
        """
        if not self.is_pruned(span):
            return self.rolled_up(span, step), None
        levels = [level for level in (*reversed(LEVELS), 0) if level >= self._level_for(step)]
        substitutes: dict[int, Windows] = {}

        def not_substituted(level: int) -> Windows | None:
            windows = self._read_level(level, span)
            for length, buckets in substitutes.items():
                windows = windows and windows[~np.isin(windows.end // length, buckets.end // length)]
            return windows

        for number, level in enumerate(levels[:-1], 1):
            if found := not_substituted(level):
                buckets = self._fuller_than(levels[number:], found.merged(level), level)
                if len(buckets):
                    substitutes[level] = buckets
        too_long = (buckets for level, buckets in substitutes.items() if step % level)
        last_substitute = max((int(buckets.end.max()) for buckets in too_long), default=None)
        pieces = list(substitutes.values())
        if found := not_substituted(levels[-1]):
            pieces.append(found)
        return _join_or_none(pieces), last_substitute

    def _fuller_than(self, finer_levels: list[int], buckets: Windows, length: int) -> Windows:
        """Return the buckets that count more readings than any of the finer levels has in their time."""
        for level in finer_levels:
            if len(buckets):
                covered = Span(int(buckets.start.min()), int(buckets.end.max()))
                buckets = buckets[_has_more_readings(buckets, self._read_level(level, covered), length)]
        return buckets

    def _level_for(self, step: int) -> int:
        """Return the longest roll-up that divides the step and that all its series have, or else 0."""
        levels = (level for level in LEVELS if level >= self._finest_level and step % level == 0)
        return max(levels, default=0)

    def is_pruned(self, span: Span) -> bool:
        """Return whether anything in the span may have been pruned."""
        pruned = PRUNED_SPAN.load(self._store)
        return pruned is not None and pruned[0] <= span.end and span.start <= pruned[1]

    def extent(self, span: Span) -> Span | None:
        """Return the time from its first data to its last, counting only buckets that touch the span."""
        windows = self.rolled_up(span, HOUR)
        return Span(int(windows.start.min()), int(windows.end.max())) if windows else None

    def gaps(self, span: Span = ALWAYS) -> list[Gap]:
        """Return the gaps of its devices that touch the span, oldest first."""
        query = "SELECT device, start, end, cause FROM sound_gap WHERE device = ? AND end >= ? AND start <= ?"
        rows = (row for device in self.partitions for row in self._store.db.execute(query, [device, *span]))
        return sorted(map(Gap._make, rows), key=lambda gap: gap.start)

    def allan(self, span: Span = ALWAYS) -> list[Deviation]:
        """Return the Allan curve of the span, from the sums in its windows. Each rate gives its own taus."""
        return self.allan_with_unit(span)[0]

    def allan_with_unit(self, span: Span) -> tuple[list[Deviation], str]:
        """The unit is the latest that the channel had in the span. Windows in another are left out."""
        totals = [windows.merged(ONE_BUCKET) for windows in self.windows(span)]
        if not totals:
            return [], ""
        windows = Windows.join(totals)
        unit = self._store.series()[int(windows.series[windows.end.argmax()])].unit
        curve = _allan_curve(windows, self._store, unit)
        return [point for point in curve if span.fits_tau(point.tau)], unit

    def _block_ids(self, span: Span, skip_rolled_up: bool = False) -> list[tuple[int, int]]:
        """Return the start and the id of each block that touches the span, sorted."""
        found = []
        for partition in self.partitions:
            after = ROLLED_UP_TO.load(self._store, partition) if skip_rolled_up else None
            found += blocks_in_span(self._store, partition, span, after or 0)
        return sorted(found)

    def _stored(
        self, span: Span, *, with_readings: bool, skip_rolled_up: bool = False
    ) -> Iterator[tuple[int, Windows, Readings | None]]:
        """Yield the start and the contents of each sound block that touches the span, sorted by start."""
        for start, block_id in self._block_ids(span, skip_rolled_up):
            if block := self._store.read_block(block_id, with_readings=with_readings, series=self.series):
                yield start, *block

    def _blocks(self, span: Span) -> Iterator[tuple[int, Block]]:
        for start, windows, readings in self._stored(span, with_readings=True):
            if readings is not None:
                yield start, self._own_part(Block(windows, readings), span)

    def _own_part(self, block: Block, span: Span) -> Block:
        return block.only(self._is_own(block.windows) & span.touches(block.windows))

    def _read_level(self, level: int, span: Span) -> Windows | None:
        """Return the buckets of one level, and the windows that are not rolled up yet. Level 0 is windows."""
        stored_levels = {0: (), TEN_MINUTES: (TWO_MINUTES, TEN_MINUTES)}.get(level, (level,))
        pages = itertools.chain.from_iterable(
            rollups.pages(self._store, Windows, self.series, each, *span) for each in stored_levels
        )
        blocks = self._stored(span, with_readings=False, skip_rolled_up=level > 0)
        tables = itertools.chain(pages, (windows for _, windows, _ in blocks))
        try:
            return _join_or_none([self._own_in_span(table, span) for table in _join_small(tables)])
        except rollups.DamagedPage:
            finer_levels = (each for each in LEVELS if self._finest_level <= each < level)
            return self._read_level(max(finer_levels, default=0), span)

    def _is_own(self, windows: Windows) -> Any:
        if len(self.series) == 1:
            return windows.series == self.series[0]
        return np.isin(windows.series, self.series)

    def _own_in_span(self, windows: Windows, span: Span) -> Windows:
        return windows[np.flatnonzero(self._is_own(windows) & span.touches(windows))]


def histories(store: Store) -> dict[str, History]:
    """Return the history of every channel in the store, by name."""
    names = dict.fromkeys(series.channel for series in store.series().values())
    return {name: History(store, store.series_of(name)) for name in names}


def _has_more_readings(buckets: Windows, finer: Windows | None, length: int) -> Any:
    """Return for each bucket whether its time counts more readings in `buckets` than in `finer`."""
    finer_counts = Counter[int]()
    if finer:
        for number, count in zip((finer.end // length).tolist(), finer.count.tolist(), strict=True):
            finer_counts[number] += count
    numbers, position = np.unique(buckets.end // length, return_inverse=True)
    has_more = np.bincount(position, buckets.count) > [finer_counts[number] for number in numbers.tolist()]
    return has_more[position]


def _join_or_none(tables: list[Windows]) -> Windows | None:
    return Windows.join(tables) if any(map(len, tables)) else None


def _join_small(tables: Iterable[Windows]) -> Iterator[Windows]:
    """Yield the tables with small ones joined, because selecting rows has a high cost for each call."""
    waiting = []
    rows = 0
    for table in tables:
        waiting.append(table)
        rows += len(table)
        if rows >= _ROWS_WORTH_FILTERING:
            yield Windows.join(waiting)
            waiting = []
            rows = 0
    if waiting:
        yield Windows.join(waiting)


def _allan_curve(windows: Windows, store: Store, unit: str) -> list[Deviation]:
    """Return the Allan curve of those of one channel's windows that have this unit."""
    known = store.series()
    series = [known[series_id] for series_id in windows.series.tolist()]
    curve = []
    for period in {each.period for each in series}:
        rows = windows[np.array([each.period == period and each.unit == unit for each in series])]
        sums = rows.allan_sums.sum(axis=0)
        counts = rows.allan_counts.sum(axis=0)
        curve += streamed_curve(sums.tolist(), counts.tolist(), period)
    return sorted(curve)


def _in_order(pieces: Iterator[tuple[int, Table]], column: str) -> Iterator[Table]:
    """Sort rows by a column of times, holding only a batch and the overlap in memory.

    The pieces come with their starts, in that order, and may overlap. So the rows that are earlier than the
    next piece's start are final.
    """
    waiting: list[Table] = []
    new_rows = 0
    for start, piece in pieces:
        if new_rows >= _ROWS_PER_BATCH:
            rows = _join_sorted(waiting, column)
            final = int(np.searchsorted(getattr(rows, column), start))
            waiting = [rows[final:]]
            new_rows = 0
            if final:
                yield rows[:final]
        if len(piece):
            waiting.append(piece)
            new_rows += len(piece)
    if any(map(len, waiting)):
        yield _join_sorted(waiting, column)


def _join_sorted(pieces: list[Table], column: str) -> Table:
    rows = type(pieces[0]).join(pieces)
    return rows[np.argsort(getattr(rows, column), kind="stable")]
