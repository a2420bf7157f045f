"""Keeping the store within its age and size. SQLite uses freed pages again, so the file stops growing."""

import logging

from truespan_edge.times import SECOND

from ..plant.retention import Retention
from . import rollups
from .records import Gap
from .store import Store

UNSENT = "dropped_before_influxdb"  # the cause of a gap

_PAUSE = 60 * SECOND  # between looks at what has aged
_RECENT = 3600 * SECOND  # derived channels and a zoomed trend want these readings
_SAID_FOR = 3600 * SECOND
_LIVES = {rollups.LEVELS[0]: 3, rollups.LEVELS[1]: 12}  # as multiples of the readings' own
_FULL = 0.8  # of the size; the rest is for what arrives between two steps
_MOST_LINES = 1_000_000  # of events, and of gaps
_SIZE_PER_LINE = 2000  # which holds each of the two to about a tenth of a small store
_MOST_BOOTS = 1000  # of a device
_AT_ONCE = 256
_BYTES_AT_ONCE = 1 << 22
_ALL = (1 << 63) - 1

log = logging.getLogger("truespan")


class Pruning:
    def __init__(self, store: Store, retention: Retention, feed_name: str | None) -> None:
        self._store, self._influx, self._size = store, feed_name, retention.max_size
        self._age = round(retention.keep_readings * SECOND)
        self._bite = min(_BYTES_AT_ONCE, self._size // 50)
        self._looked = -_ALL
        self._lost: int | None = store.state("pruned", "lost")  # when InfluxDB last missed something
        self.trouble: str | None = None
        self.reached = 0  # the highest id of a block that the latest step dropped

    def step(self, now: int, rolled: int) -> bool:
        """Drop a little, and tell whether there may be more. No block after the id `rolled` goes."""
        self.reached, more, trouble = 0, False, None
        full = self._store.used() > _FULL * self._size
        due = abs(now - self._looked) >= _PAUSE
        if due or full:
            with self._store.transaction():
                fed = self._store.fed(self._influx) if self._influx else {}
                taken = min(rolled, fed.get("summaries", _ALL))
                aged = due and self._drop_aged(now, taken, fed)
                more = aged or (full and self._make_room(now, taken, rolled, fed))
            if due and not aged:
                self._looked = now
        if self._lost is not None and abs(now - self._lost) < _SAID_FOR:
            trouble = "the store is full, and dropped data that InfluxDB had not taken"
        elif full and not more:
            trouble = "the store is full, and has nothing left that it can drop"
        trouble = trouble and f"{trouble}; raise store.max_size"
        if trouble and trouble != self.trouble:
            log.warning("%s", trouble)
        self.trouble = trouble
        return more

    def _drop_aged(self, now: int, taken: int, fed: dict[str, int]) -> bool:
        return bool(
            self._drop_blocks(taken, now - self._age)
            or any(self._drop_pages(level, now - lives * self._age) for level, lives in _LIVES.items())
            or (self._hourly_bytes() > self._size / 2 and self._drop_pages(rollups.LEVELS[-1], _ALL))
            or any(self._drop_lines(table, fed.get(table, _ALL)) for table in ("event", "gap"))
            or self._forget_boots()
        )

    def _make_room(self, now: int, taken: int, rolled: int, fed: dict[str, int]) -> bool:
        if (
            self._drop_blocks(taken, now - _RECENT)
            or any(self._drop_pages(level, now - _RECENT) for level in _LIVES)
            or self._drop_blocks(taken, _ALL)
            or any(self._drop_lines(table, fed.get(table, _ALL)) for table in ("event", "gap"))
        ):
            return True
        # What is left of these, InfluxDB lacks.
        lost = self._drop_lines("event", _ALL) or self._drop_lines("gap", _ALL)
        if lost := lost or self._drop_blocks(rolled, _ALL):
            self._store.add_gaps(lost)
            self._store.set_state("pruned", "lost", now)
            self._lost = now
            return True
        return any(self._drop_pages(level, _ALL) for level in _LIVES)

    def _drop_blocks(self, last: int, before: int) -> list[Gap]:
        """Some of the oldest up to the id `last` that arrived `before`. Gives the stretches that went."""
        rows = self._store.db.execute(
            "SELECT id, arrived, length(windows) + length(readings), device, start, end FROM block "
            "WHERE id <= ? ORDER BY id LIMIT ?",
            [last, _AT_ONCE],
        ).fetchall()
        gone, freed = [], 0
        for number, arrived, size, shelf, start, end in rows:
            if arrived < before and freed < self._bite:
                self._store.db.execute("DELETE FROM block WHERE id = ?", [number])
                gone.append(Gap(shelf, start, end, UNSENT))
                self.reached, freed = number, freed + size
        if gone:
            self._note(min(each.start for each in gone), max(each.end for each in gone))
        return _hulls(gone)

    def _drop_pages(self, level: int, before: int) -> bool:
        rows = self._store.db.execute(
            "DELETE FROM rollup WHERE rowid IN "
            "(SELECT rowid FROM rollup WHERE level = ? AND arrived < ? ORDER BY arrived LIMIT 16) "
            "RETURNING page",
            [level, max(before, 0)],
        ).fetchall()
        if rows:
            self._note(min(rows)[0] * level * rollups.PAGE, (max(rows)[0] + 1) * level * rollups.PAGE - 1)
        return bool(rows)

    def _note(self, start: int, end: int) -> None:
        """Outside this span, a reader need not look for what is missing."""
        first, last = self._store.state("pruned", "span", (start, end))
        self._store.set_state("pruned", "span", (min(first, start), max(last, end)))

    def _hourly_bytes(self) -> float:
        query = "SELECT total(length(windows)) FROM rollup WHERE level = ?"
        return float(self._store.db.execute(query, [rollups.LEVELS[-1]]).fetchone()[0])

    def _drop_lines(self, table: str, last: int) -> list[Gap]:
        """Some of the oldest events or gaps up to the id `last`, if there are too many."""
        times = "time, time" if table == "event" else "start, end"
        rows = self._store.db.execute(
            f"DELETE FROM {table} WHERE id IN (SELECT id FROM {table} "
            f"WHERE id <= min(?, (SELECT max(id) FROM {table}) - ?) ORDER BY id LIMIT 4096) "
            f"RETURNING device, {times}",
            [last, min(_MOST_LINES, self._size // _SIZE_PER_LINE)],
        ).fetchall()
        # One gap stands for them all, or dropping gaps would make as many again.
        return _hulls([Gap("", start, end, f"{table}s_{UNSENT}") for _, start, end in rows])

    def _forget_boots(self) -> bool:
        """By count and not by age: a device may hold a boot's frames for any length of time."""
        deleted = self._store.db.execute(
            "DELETE FROM state WHERE (kind, key) IN (SELECT kind, key FROM (SELECT kind, key, "
            "rank() OVER (PARTITION BY kind, substr(key, instr(key, '/')) ORDER BY changed DESC) AS age "
            "FROM state WHERE kind IN ('received', 'clock')) WHERE age > ?)",
            [_MOST_BOOTS],
        )
        return bool(deleted.rowcount)


def _hulls(gaps: list[Gap]) -> list[Gap]:
    """One for each device."""
    hulls: dict[str, Gap] = {}
    for gap in gaps:
        held = hulls.get(gap.device, gap)
        hulls[gap.device] = gap._replace(start=min(gap.start, held.start), end=max(gap.end, held.end))
    return list(hulls.values())
