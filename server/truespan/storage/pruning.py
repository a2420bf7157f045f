"""Deletes old data, to keep the store within its age and size limits.

SQLite uses freed pages again, so the file stops growing. When the store is full, the least valuable data go
first: old readings that the feeds have copied, then fine roll-ups, and only then what a feed still lacks.
"""

import logging
from collections.abc import Sequence
from typing import Literal, NamedTuple

from truespan_edge.times import SECOND

from ..plant.retention import Retention
from . import feeds, rollups
from .history import PRUNED_SPAN
from .levels import HOUR, TEN_MINUTES, TEN_SECONDS, TWO_MINUTES
from .records import Gap
from .state import SavedValue
from .store import Store

UNSENT = "dropped_before_influxdb"  # the cause of the gap that stands for data that a feed never got
NO_LIMIT = (1 << 63) - 1  # as an id or as a time

_AGE_CHECK_INTERVAL = 60 * SECOND
_RECENT = 3600 * SECOND  # Derived channels and a zoomed trend need the readings of this last stretch.
_REPORT_LOSS_FOR = 3600 * SECOND
_ROLLUP_LIFETIMES = {TEN_SECONDS: 3, TWO_MINUTES: 12, TEN_MINUTES: 12}  # as multiples of the readings'
FULL_SHARE = 0.8  # The rest of the size is for what arrives between two steps.
_MAX_RECORDS = 1_000_000  # of events, and of gaps
_STORE_BYTES_PER_RECORD = 2000  # This limits events, and gaps, to about a tenth of a small store.
_MAX_BOOTS = 1000  # of each device
_BLOCKS_PER_STEP = 256
_MAX_BYTES_PER_STEP = 1 << 22
_LAST_LOSS = SavedValue[int]("pruned", "lost", int)  # when data were last dropped that a feed lacked

log = logging.getLogger("truespan")


class _Copied(NamedTuple):
    """The ids up to which blocks, events and gaps can be deleted without loss to a roll-up or a feed."""

    block: int
    event: int
    gap: int


class Pruning:
    """Prunes the store in short steps."""

    def __init__(self, store: Store, retention: Retention, feed_names: Sequence[str]) -> None:
        self._store = store
        self._feed_names = feed_names
        self._max_size = retention.max_size
        self._max_age = round(retention.keep_readings * SECOND)
        self._bytes_per_step = min(_MAX_BYTES_PER_STEP, self._max_size // 50)
        self._last_age_check = -NO_LIMIT
        self._last_loss = _LAST_LOSS.load(store)
        self.error: str | None = None
        self.is_full = False  # as of the latest step

    def step(self, now: int, rolled_up_to: int, trust_clock: bool) -> bool:
        """Delete a little, and return whether there may be more. Blocks after `rolled_up_to` all stay."""
        is_full = self.is_full = self._store.used_bytes() > FULL_SHARE * self._max_size
        age_check_is_due = trust_clock and abs(now - self._last_age_check) >= _AGE_CHECK_INTERVAL
        dropped = False
        if age_check_is_due or is_full:
            with self._store.transaction():
                copied = self._copied(rolled_up_to)
                dropped_by_age = age_check_is_due and self._drop_by_age(now, copied)
                dropped = dropped_by_age or (is_full and self._make_room(now, copied, rolled_up_to))
            if age_check_is_due and not dropped_by_age:
                self._last_age_check = now
        self._update_error(now, is_stuck=is_full and not dropped)
        return dropped

    def _copied(self, rolled_up_to: int) -> _Copied:
        cursors = feeds.slowest_cursors(self._store, self._feed_names)
        if cursors is None:
            return _Copied(rolled_up_to, NO_LIMIT, NO_LIMIT)
        return _Copied(min(rolled_up_to, cursors.summaries), cursors.event, cursors.gap)

    def _update_error(self, now: int, is_stuck: bool) -> None:
        error = None
        if self._last_loss is not None and abs(now - self._last_loss) < _REPORT_LOSS_FOR:
            error = "the store is full, and dropped data that InfluxDB had not taken; raise store.max_size"
        elif is_stuck:
            error = "the store is full, and has nothing left that it can drop; raise store.max_size"
        if error and error != self.error:
            log.warning("%s", error)
        self.error = error

    def _drop_by_age(self, now: int, copied: _Copied) -> bool:
        """Delete the first kind of data that is too old or too many. Return whether there was any."""
        lifetimes = _ROLLUP_LIFETIMES.items()
        return bool(
            self._drop_blocks(copied.block, now - self._max_age)
            or any(self._drop_pages(level, now - factor * self._max_age) for level, factor in lifetimes)
            or (self._hourly_bytes() > self._max_size / 2 and self._drop_pages(HOUR, NO_LIMIT))
            or self._drop_records("event", copied.event)
            or self._drop_records("gap", copied.gap)
            or self._drop_old_boots()
        )

    def _make_room(self, now: int, copied: _Copied, rolled_up_to: int) -> bool:
        """Delete the least valuable data that there are. Return whether there were any."""
        if (
            self._drop_blocks(copied.block, now - _RECENT)
            or any(self._drop_pages(level, now - _RECENT) for level in _ROLLUP_LIFETIMES)
            or self._drop_blocks(copied.block, NO_LIMIT)
            or self._drop_records("event", copied.event)
            or self._drop_records("gap", copied.gap)
        ):
            return True
        # A feed lacks whatever these find, so a gap records the loss.
        lost = (
            self._drop_records("event", NO_LIMIT)
            or self._drop_records("gap", NO_LIMIT)
            or self._drop_blocks(rolled_up_to, NO_LIMIT)
        )
        if lost:
            self._store.add_gaps(lost)
            _LAST_LOSS.save(self._store, now)
            self._last_loss = now
            return True
        return any(self._drop_pages(level, NO_LIMIT) for level in _ROLLUP_LIFETIMES)

    def _drop_blocks(self, max_id: int, arrived_before: int) -> list[Gap]:
        """Delete some of the oldest blocks. Return the time that they covered in each partition."""
        rows = self._store.db.execute(
            "SELECT id, arrived, length(windows) + length(readings), device, start, end FROM block "
            "WHERE id <= ? ORDER BY id LIMIT ?",
            [max_id, _BLOCKS_PER_STEP],
        ).fetchall()
        dropped = []
        freed_bytes = 0
        for block_id, arrived, size, partition, start, end in rows:
            # A block that arrived while the server's clock was behind is as young as its readings.
            if max(arrived, end) < arrived_before and freed_bytes < self._bytes_per_step:
                self._store.db.execute("DELETE FROM block WHERE id = ?", [block_id])
                dropped.append(Gap(partition, start, end, UNSENT))
                freed_bytes += size
        if dropped:
            self._widen_pruned_span(min(gap.start for gap in dropped), max(gap.end for gap in dropped))
        return _one_gap_per_device(dropped)

    def _drop_pages(self, level: int, arrived_before: int) -> bool:
        """Delete some of the oldest roll-up pages of one level. Return whether there were any."""
        rows = self._store.db.execute(
            "DELETE FROM rollup WHERE rowid IN "
            "(SELECT rowid FROM rollup WHERE level = ? AND arrived < ? ORDER BY arrived LIMIT 16) "
            "RETURNING page",
            [level, max(arrived_before, 0)],
        )
        pages = [page for (page,) in rows]
        if pages:
            page_length = level * rollups.BUCKETS_PER_PAGE
            self._widen_pruned_span(min(pages) * page_length, (max(pages) + 1) * page_length - 1)
        return bool(pages)

    def _widen_pruned_span(self, start: int, end: int) -> None:
        old_start, old_end = PRUNED_SPAN.load(self._store) or (start, end)
        PRUNED_SPAN.save(self._store, (min(old_start, start), max(old_end, end)))

    def _hourly_bytes(self) -> float:
        query = "SELECT total(length(windows)) + total(length(integrals)) FROM rollup WHERE level = ?"
        return float(self._store.db.execute(query, [HOUR]).fetchone()[0])

    def _drop_records(self, table: Literal["event", "gap"], max_id: int) -> list[Gap]:
        """Delete some of the oldest events or gaps, if there are too many. Return the time they covered."""
        times = "time, time" if table == "event" else "start, end"
        rows = self._store.db.execute(
            f"DELETE FROM {table} WHERE id IN (SELECT id FROM {table} "
            f"WHERE id <= min(?, (SELECT max(id) FROM {table}) - ?) ORDER BY id LIMIT 4096) "
            f"RETURNING {times}",
            [max_id, min(_MAX_RECORDS, self._max_size // _STORE_BYTES_PER_RECORD)],
        ).fetchall()
        # One gap stands for all of them. Otherwise deleting gaps would make as many new ones.
        return _one_gap_per_device([Gap("", start, end, f"{table}s_{UNSENT}") for start, end in rows])

    def _drop_old_boots(self) -> bool:
        """Delete the saved state of each device's oldest boots.

        They are limited by number and not by age, because a device may keep a boot's frames for any time.
        """
        deleted = self._store.db.execute(
            "DELETE FROM state WHERE (kind, key) IN (SELECT kind, key FROM (SELECT kind, key, "
            "rank() OVER (PARTITION BY kind, substr(key, instr(key, '/')) ORDER BY changed DESC) AS age "
            "FROM state WHERE kind IN ('received', 'clock', 'earlier')) WHERE age > ?)",
            [_MAX_BOOTS],
        )
        return bool(deleted.rowcount)


def _one_gap_per_device(gaps: list[Gap]) -> list[Gap]:
    """Return for each device one gap that covers all of its gaps."""
    merged: dict[str, Gap] = {}
    for gap in gaps:
        earlier = merged.get(gap.device, gap)
        merged[gap.device] = gap._replace(start=min(gap.start, earlier.start), end=max(gap.end, earlier.end))
    return list(merged.values())
