"""Reading a channel's past out of the store."""

import itertools
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..metrology import Deviation
from ..metrology.arrays import Integers
from ..metrology.stability.streaming import streamed_curve
from . import rollups
from .blocks import Block, Readings, Windows
from .records import Gap
from .store import Store

T = TypeVar("T", Readings, Windows)
_BATCH = 1 << 16
_PICKED = 256


class Span(NamedTuple):
    """From `start` to `end`, both included."""

    start: int = -(1 << 63)
    end: int = (1 << 63) - 1

    def holds(self, times: Integers) -> Any:
        return (self.start <= times) & (times <= self.end)

    def touches(self, windows: Windows) -> Any:
        return (windows.end >= self.start) & (windows.start <= self.end)

    def shows(self, tau: float) -> bool:
        """An Allan term compares two stretches of `tau` seconds. Longer ones reach outside the span."""
        return 2e9 * tau <= self.end - self.start


ALWAYS = Span()


def shelved(store: Store, shelf: str, span: Span, after: int = 0) -> list[tuple[int, int]]:
    """The start and id of each block that touches the span, ascending. The index alone answers this."""
    [longest] = store.db.execute("SELECT longest FROM shelf WHERE name = ?", [shelf]).fetchone() or [0]
    query = "SELECT start, id FROM block WHERE device = ? AND end BETWEEN ? AND ? AND start <= ? AND +id > ?"
    last = min(span.end + longest, ALWAYS.end)
    return sorted(store.db.execute(query, [shelf, span.start, last, span.end, after]))


class History:
    """One channel, through every series and on every device that it has had."""

    def __init__(self, store: Store, series: list[int]) -> None:
        self._store, self.series = store, series
        self.devices = sorted({store.series()[number].shelf for number in series})

    def _rows(self, columns: str, span: Span, rolled: bool = True) -> Iterator[Any]:
        """The start and `columns` of each block in the span. Those that are `rolled` up can be left out."""
        store, found = self._store, []
        for shelf in self.devices:
            found += shelved(store, shelf, span, 0 if rolled else store.state("rolled", shelf, 0))
        for start, number in sorted(found):
            yield start, *store.db.execute(f"SELECT {columns} FROM block WHERE id = ?", [number]).fetchone()

    def _mine(self, windows: Windows) -> Any:
        if len(self.series) == 1:
            return windows.series == self.series[0]
        return np.isin(windows.series, self.series)

    def _blocks(self, span: Span) -> Iterator[tuple[int, Block]]:
        for start, windows, readings in self._rows("windows, readings", span):
            block = Block(Windows.unpack(windows), Readings.unpack(readings))
            yield start, block.only(self._mine(block.windows) & span.touches(block.windows))

    def whole(self, span: Span) -> Block | None:
        """The windows that touch a short span, with all their readings."""
        blocks = [block for _, block in self._blocks(span) if len(block.windows)]
        return Block.join(blocks) if blocks else None

    def readings(self, span: Span = ALWAYS) -> Iterator[Readings]:
        """In batches, ascending by time."""
        pieces = ((start, block.readings) for start, block in self._blocks(span))
        return _ascending(((start, rows[span.holds(rows.time)]) for start, rows in pieces), "time")

    def windows(self, span: Span = ALWAYS) -> Iterator[Windows]:
        """Those that end in the span, in batches, ascending by their ends."""
        unpacked = ((start, Windows.unpack(windows)) for start, windows in self._rows("windows", span))
        return _ascending(((s, w[self._mine(w) & span.holds(w.end)]) for s, w in unpacked), "end")

    def coarse(self, span: Span, step: int) -> Windows | None:
        """The windows that touch the span, in no order, some merged over lengths that divide `step`.

        Read within one transaction, or a block may be rolled up between the two halves of this.
        """
        return self._at(_level(step), span)

    def surviving(self, span: Span, step: int) -> tuple[Windows | None, int | None]:
        """As `coarse`, with longer roll-ups standing in for what is pruned; and where the last of those ends.

        A bucket stands in when the next finer level has fewer readings in it than it has itself.
        """
        if not self.pruned(span):
            return self.coarse(span, step), None
        levels = [level for level in (*reversed(rollups.LEVELS), 0) if level >= _level(step)]
        stand_ins: list[tuple[int, Windows]] = []

        def uncovered(windows: Windows) -> Windows:
            for length, rows in stand_ins:
                windows = windows[~np.isin(windows.end // length, rows.end // length)]
            return self._touching(windows, span)

        found = self._at(levels[0], span)
        for level, finer in itertools.pairwise(levels):
            if not found or not (rows := uncovered(found)):
                found = self._at(finer, span)
                continue
            rows = rows.merged(level)
            whole = Span(min(span.start, int(rows.start.min())), max(span.end, int(rows.end.max())))
            found, held = self._at(finer, whole), Counter[int]()
            if found:
                for bucket, count in zip((found.end // level).tolist(), found.count.tolist(), strict=True):
                    held[bucket] += count
            buckets, which = np.unique(rows.end // level, return_inverse=True)
            short = np.bincount(which, rows.count) > [held[bucket] for bucket in buckets.tolist()]
            if short.any():
                stand_ins.append((level, rows[short[which]]))
        pieces = [rows for _, rows in stand_ins] + ([uncovered(found)] if found else [])
        until = max((int(rows.end.max()) for _, rows in stand_ins), default=None)
        return Windows.join(pieces) if any(map(len, pieces)) else None, until

    def pruned(self, span: Span) -> bool:
        """Whether anything may have been dropped from the span."""
        pruned = self._store.state("pruned", "span")
        return bool(pruned and pruned[0] <= span.end and span.start <= pruned[1])

    def _at(self, level: int, span: Span) -> Windows | None:
        tables = itertools.chain(
            rollups.pages(self._store, self.series, level, *span) if level else (),
            (Windows.unpack(packed) for _, packed in self._rows("windows", span, rolled=not level)),
        )
        # Picking rows costs by the call, so small tables are joined first.
        pieces, held, size = [], [], 0
        for table in tables:
            held.append(table)
            if (size := size + len(table)) >= _PICKED:
                pieces.append(self._touching(Windows.join(held), span))
                held, size = [], 0
        if held:
            pieces.append(self._touching(Windows.join(held), span))
        return Windows.join(pieces) if any(map(len, pieces)) else None

    def _touching(self, windows: Windows, span: Span) -> Windows:
        return windows[np.flatnonzero(self._mine(windows) & span.touches(windows))]

    def extent(self, span: Span) -> Span | None:
        """From the start of its record to the end, as far as that touches the span."""
        windows = self.coarse(span, rollups.LEVELS[-1])
        return Span(int(windows.start.min()), int(windows.end.max())) if windows else None

    def gaps(self, span: Span = ALWAYS) -> list[Gap]:
        query = "SELECT device, start, end, cause FROM gap WHERE device = ? AND end >= ? AND start <= ?"
        rows = (row for device in self.devices for row in self._store.db.execute(query, [device, *span]))
        return sorted(map(Gap._make, rows), key=lambda gap: gap.start)

    def allan(self, span: Span = ALWAYS) -> list[Deviation]:
        """The curve of the whole span, as the sum of its windows. Each rate gives its own taus."""
        totals = [windows.merged(1 << 62) for windows in self.windows(span)]
        curve = allan_of(Windows.join(totals), self._store) if totals else []
        return [point for point in curve if span.shows(point.tau)]


def _level(step: int) -> int:
    """The longest roll-up that divides the step, or 0 for the blocks themselves."""
    return max((level for level in rollups.LEVELS if step % level == 0), default=0)


def allan_of(windows: Windows, store: Store) -> list[Deviation]:
    """The Allan curve of one channel's windows, in its latest unit."""
    series = [store.series()[number] for number in windows.series.tolist()]
    unit = series[int(windows.end.argmax())].unit
    curve = []
    for period in {each.period for each in series}:
        rows = windows[np.array([each.period == period and each.unit == unit for each in series])]
        sums, counts = rows.allan_sums.sum(axis=0), rows.allan_counts.sum(axis=0)
        curve += streamed_curve(sums.tolist(), counts.tolist(), period)
    return sorted(curve)


def _ascending(pieces: Iterator[tuple[int, T]], column: str) -> Iterator[T]:
    """Sort pieces that come in the order of their starts and may overlap, holding only the overlap."""
    held: list[T] = []
    size = 0
    for start, piece in pieces:
        if size >= _BATCH:
            rows = _sorted(held, column)
            ready = int(np.searchsorted(getattr(rows, column), start))
            held, size = [rows[ready:]], 0
            if ready:
                yield rows[:ready]
        if len(piece):
            held.append(piece)
            size += len(piece)
    if any(map(len, held)):
        yield _sorted(held, column)


def _sorted(pieces: list[T], column: str) -> T:
    rows = type(pieces[0]).join(pieces)
    return rows[np.argsort(getattr(rows, column), kind="stable")]


def histories(store: Store) -> dict[str, History]:
    """Of every channel that the store knows, by name."""
    names = dict.fromkeys(series.channel for series in store.series().values())
    return {name: History(store, store.series_of(name)) for name in names}
