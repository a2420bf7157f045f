"""Reading a channel's past out of the store."""

from collections.abc import Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..metrology._arrays import Integers
from ..metrology._streamed import Deviation, streamed_curve
from .blocks import Block, Readings, Windows
from .records import Event, Gap
from .store import Store

T = TypeVar("T", Readings, Windows)
_BATCH = 1 << 16


class Span(NamedTuple):
    """From `start` to `end`, both included."""

    start: int = -(1 << 63)
    end: int = (1 << 63) - 1

    def holds(self, times: Integers) -> Any:
        return (self.start <= times) & (times <= self.end)


ALWAYS = Span()


class History:
    """One channel, through every series and on every device that it has had."""

    def __init__(self, store: Store, series: list[int]) -> None:
        self._store, self._series = store, series
        self.devices = sorted({store.series()[number].shelf for number in series})

    def _rows(self, columns: str, span: Span) -> Iterator[Any]:
        marks = ", ".join("?" * len(self.devices))
        where = f"device IN ({marks}) AND end >= ? AND start <= ?"
        db = self._store.db
        # Only ids are sorted, so that the blobs are not copied into the sorter.
        for number, start in db.execute(
            f"SELECT id, start FROM block WHERE {where} ORDER BY start, id", [*self.devices, *span]
        ):
            yield start, *db.execute(f"SELECT {columns} FROM block WHERE id = ?", [number]).fetchone()

    def _mine(self, windows: Windows) -> Any:
        return (
            windows.series == self._series[0]
            if len(self._series) == 1
            else np.isin(windows.series, self._series)
        )

    def _blocks(self, span: Span) -> Iterator[tuple[int, Block]]:
        for start, windows, readings in self._rows("windows, readings", span):
            block = Block(Windows.unpack(windows), Readings.unpack(readings))
            touching = (block.windows.end >= span.start) & (block.windows.start <= span.end)
            yield start, block.only(self._mine(block.windows) & touching)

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

    def gaps(self, span: Span = ALWAYS) -> list[Gap]:
        query = "SELECT device, start, end, cause FROM gap WHERE device = ? AND end >= ? AND start <= ?"
        rows = (row for device in self.devices for row in self._store.db.execute(query, [device, *span]))
        return sorted(map(Gap._make, rows), key=lambda gap: gap.start)

    def allan(self, span: Span = ALWAYS) -> list[Deviation]:
        """The curve of the whole span, as the sum of its windows. Each rate gives its own taus."""
        totals = [windows.merged(1 << 62) for windows in self.windows(span)]
        return allan_of(Windows.join(totals), self._store) if totals else []


def allan_of(windows: Windows, store: Store) -> list[Deviation]:
    """The Allan curve of one channel's windows, in its latest unit."""
    series = [store.series()[number] for number in windows.series.tolist()]
    unit = series[int(windows.end.argmax())].unit
    curve = []
    for period in {each.period for each in series}:
        rows = windows[np.array([each.period == period and each.unit == unit for each in series])]
        curve += streamed_curve(
            rows.allan_sums.sum(axis=0).tolist(), rows.allan_counts.sum(axis=0).tolist(), period
        )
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


def events(store: Store, channel: str, span: Span = ALWAYS) -> Iterator[Event]:
    """A channel's journal, ascending by time. The empty name gives the events of whole devices."""
    where = "channel = ? AND time BETWEEN ? AND ?"
    query = f"SELECT {', '.join(Event._fields)} FROM event WHERE {where} ORDER BY time, id"
    return map(Event._make, store.db.execute(query, [channel, *span]))


def journal(
    store: Store, span: Span, subject: str | None, before: int, limit: int
) -> list[tuple[int, Event]]:
    """The latest entries whose ids are under `before`, of one channel or device or of all."""
    where = "id < ?1 AND time BETWEEN ?2 AND ?3"
    if subject is not None:
        where += " AND (channel = ?5 OR (channel = '' AND device = ?5))"
    query = f"SELECT * FROM event WHERE {where} ORDER BY id DESC LIMIT ?4"
    rows = store.db.execute(query, [before, *span, limit, *([] if subject is None else [subject])])
    return [(number, Event(*event)) for number, *event in rows]
