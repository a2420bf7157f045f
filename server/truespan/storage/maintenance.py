"""Work on the store that can wait: roll-ups, joining small blocks, and pruning."""

import bisect
import itertools
import time
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from truespan_edge.times import SECOND

from ..plant.retention import Retention
from . import rollups
from .blocks import Block, Readings, Windows
from .pruning import Pruning
from .store import Store

_TURN = 0.02  # seconds of work in a step, short of finishing the last run
_WAIT = 240 * SECOND  # a shelf's blocks gather this long, since rewriting a page costs far more than a row
_RUN_BLOCKS = 256
_RUN_BYTES = 1 << 19
_LONGEST = 3600 * SECOND  # of a joined block
_LOOK_AHEAD = 4096


class _Entry(NamedTuple):
    id: int
    start: int
    end: int
    arrived: int
    size: int


class _Sweep:
    """Gives each block to `work` once, in runs of one shelf. Each shelf has its own cursor over ids."""

    def __init__(self, store: Store, kind: str, work: Callable[[str, list[_Entry]], None]) -> None:
        self._store, self._kind, self._work = store, kind, work
        self._cursors: dict[str, int] = store.states(kind)
        self._waiting: dict[str, list[_Entry]] = {}
        self._sizes: dict[str, int] = {}
        self._seen: int = store.state("swept", kind, 0)

    @property
    def passed(self) -> int:
        """The id up to which every shelf is done."""
        return min((entries[0].id - 1 for entries in self._waiting.values()), default=self._seen)

    def step(self, now: int, ceiling: int, deadline: float) -> bool:
        behind = self._look_ahead(ceiling)
        # The wait is counted up to the first block not yet seen, or old ones would each make a run alone.
        unseen = "SELECT arrived FROM block WHERE id > ? ORDER BY id LIMIT 1"
        [now] = self._store.db.execute(unseen, [self._seen]).fetchone() or [now]
        due = [
            shelf
            for shelf, entries in self._waiting.items()
            if len(entries) >= _RUN_BLOCKS
            or self._sizes[shelf] >= _RUN_BYTES
            or abs(now - entries[0].arrived) >= _WAIT
        ]
        if due:
            with self._store.transaction():
                for shelf in due:
                    self._take(shelf)
                    if time.monotonic() > deadline:
                        break
                self._store.set_state("swept", self._kind, self.passed)
        return behind or bool(due)

    def _look_ahead(self, ceiling: int) -> bool:
        rows = self._store.db.execute(
            "SELECT device, id, start, end, arrived, length(windows) + length(readings) FROM block "
            "WHERE id > ? AND id <= ? ORDER BY id LIMIT ?",
            [self._seen, ceiling, _LOOK_AHEAD],
        ).fetchall()
        for shelf, *fields in rows:
            entry = _Entry(*fields)
            self._seen = entry.id
            if entry.id > self._cursors.get(shelf, 0):
                self._waiting.setdefault(shelf, []).append(entry)
                self._sizes[shelf] = self._sizes.get(shelf, 0) + entry.size
        return len(rows) == _LOOK_AHEAD

    def _take(self, shelf: str) -> None:
        entries, count, size = self._waiting[shelf], 0, 0
        while count < min(len(entries), _RUN_BLOCKS) and size < _RUN_BYTES:
            count, size = count + 1, size + entries[count].size
        self._work(shelf, entries[:count])
        self._store.set_state(self._kind, shelf, entries[count - 1].id)
        self._sizes[shelf] -= size
        del entries[:count]
        if not entries:
            del self._waiting[shelf]


class Maintenance:
    def __init__(self, store: Store, retention: Retention, feed_names: Sequence[str]) -> None:
        self._influx, self._store = feed_names[0] if feed_names else None, store
        self._pruning = Pruning(store, retention, self._influx)
        self._sweeps: tuple[_Sweep, _Sweep] | None = None

    @property
    def trouble(self) -> str | None:
        return self._pruning.trouble

    def step(self, now: int) -> bool:
        """Do a little, and tell whether there is more."""
        store, deadline = self._store, time.monotonic() + _TURN
        sweeps = self._sweeps or (_Sweep(store, "rolled", self._roll), _Sweep(store, "joined", self._join))
        rolling, joining = sweeps
        self._sweeps = None  # after a rollback, they are read anew
        more = rolling.step(now, (1 << 63) - 1, deadline)
        # A joined block takes the id of its last part, so a cursor among its parts would meet some twice.
        cursors = [rolling.passed]
        if self._influx:
            fed = store.fed(self._influx)
            cursors += fed["readings"], fed["summaries"]
        more |= joining.step(now, min(cursors), deadline)
        more |= self._pruning.step(now, rolling.passed)
        if self._pruning.reached > joining.passed:  # it may be waiting to join blocks that are gone
            joining = _Sweep(store, "joined", self._join)
        self._sweeps = rolling, joining
        return more

    def _column(self, name: str, run: list[_Entry]) -> list[bytes]:
        query = f"SELECT {name} FROM block WHERE id IN ({', '.join('?' * len(run))}) ORDER BY id"
        return [packed for (packed,) in self._store.db.execute(query, [entry.id for entry in run])]

    def _windows(self, run: list[_Entry]) -> Windows:
        return Windows.unpack_joined(self._column("windows", run))

    def _roll(self, shelf: str, run: list[_Entry]) -> None:
        rollups.add(self._store, self._windows(run), run[-1].arrived)

    def _join(self, shelf: str, run: list[_Entry]) -> None:
        # An InfluxDB that was used before may be used again, so its cursors stay between blocks too.
        fed = self._store.states("influx").values()
        cuts = sorted(each[name] for each in fed for name in ("readings", "summaries", "summaries_until"))
        stretches = itertools.groupby(run, lambda entry: bisect.bisect_left(cuts, entry.id))
        for parts in (parts for _, stretch in stretches for parts in _neighbours(list(stretch))):
            if len(parts) > 1:
                readings = Readings.unpack_joined(self._column("readings", parts))
                block = Block(self._windows(parts), readings)
                self._store.db.executemany("DELETE FROM block WHERE id = ?", [(part.id,) for part in parts])
                self._store.add_block(shelf, block, parts[-1].arrived, parts[-1].id)


def _neighbours(run: list[_Entry]) -> Iterator[list[_Entry]]:
    """The run in stretches of small blocks that are close in time. A large block stands alone."""
    parts, start, end = [run[0]], run[0].start, run[0].end
    for entry in run[1:]:
        start, end = min(start, entry.start), max(end, entry.end)
        if end - start > _LONGEST or max(entry.size, parts[-1].size) > _RUN_BYTES // 8:
            yield parts
            parts, start, end = [], entry.start, entry.end
        parts.append(entry)
    yield parts
