"""Goes once through the store's blocks, and hands them in runs to a job such as rolling up."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from .block_formats import Form
from .state import SavedState
from .store import Store

MAX_RUN_BYTES = 1 << 21

_MAX_RUN_BLOCKS = 256
_LOOK_AHEAD = 4096  # blocks
_DONE_UP_TO = SavedState[int]("swept", int)  # for each job, the id up to which all partitions are done


class BlockInfo(NamedTuple):
    id: int
    start: int
    end: int
    arrived: int
    readings: int
    size: int  # in bytes
    form: Form


@dataclass(slots=True)
class _Waiting:
    """The blocks of one partition that have been seen, and are not done yet."""

    ids: list[int]
    first_arrived: int
    size: int = 0
    readings: int = 0


class Sweep:
    """Gives each block to `job` once, in runs of blocks from one partition.

    A partition's run is due when it is large enough, or when its first block has waited for `wait` ns.
    `cursors` keeps the id of the last block that was done for each partition, in the same transaction as the
    job's work.
    """

    def __init__(
        self,
        store: Store,
        cursors: SavedState[int],
        job: Callable[[str, list[BlockInfo]], None],
        wait: int,
    ) -> None:
        self._store = store
        self._cursors = cursors
        self._job = job
        self._wait = wait
        self._cursors_at_start = cursors.load_all(store)
        self._last_seen = _DONE_UP_TO.load(store, cursors.name) or 0
        self._waiting: dict[str, _Waiting] = {}

    @property
    def done_up_to(self) -> int:
        """The id up to which the blocks of every partition are done."""
        return min((waiting.ids[0] - 1 for waiting in self._waiting.values()), default=self._last_seen)

    def step(
        self, now: int, max_id: int, deadline: float, *, least_age: int = 0, due_readings: int | None = None
    ) -> bool:
        """Do the runs that are due until the monotonic `deadline`. Return whether there may be more to do.

        A block is not looked at until it is `least_age` ns old. With `due_readings`, no more blocks are
        expected, and so any run with that many readings is due.
        """
        has_unseen = self._look_ahead(now, max_id, least_age)
        # While old blocks remain unseen, waiting counts only up to the arrival of the next of them.
        # Otherwise each old block would be due at once, and make a run alone.
        query = "SELECT arrived FROM block WHERE id > ? ORDER BY id LIMIT 1"
        next_block = self._store.db.execute(query, [self._last_seen]).fetchone()
        waited_until = next_block[0] if next_block else now
        due = [
            partition
            for partition, waiting in self._waiting.items()
            if len(waiting.ids) >= _MAX_RUN_BLOCKS
            or waiting.size >= MAX_RUN_BYTES
            or abs(waited_until - waiting.first_arrived) >= self._wait
            or (due_readings and not has_unseen and waiting.readings >= due_readings)
        ]
        if due:
            with self._store.transaction():
                for partition in due:
                    self._do_run(partition)
                    if time.monotonic() > deadline:
                        break
                _DONE_UP_TO.save(self._store, self._cursors.name, self.done_up_to)
        return has_unseen or bool(due)

    def _look_ahead(self, now: int, max_id: int, least_age: int) -> bool:
        """Add the next blocks to those that wait. Return whether there may be more."""
        where = "WHERE id > ? AND id <= ? ORDER BY id LIMIT ?"
        query = f"SELECT device, id, arrived, count, length(windows) + length(readings) FROM block {where}"
        rows = self._store.db.execute(query, [self._last_seen, max_id, _LOOK_AHEAD])
        seen = 0
        for partition, block_id, arrived, count, size in rows:
            if 0 <= now - arrived < least_age:
                break
            seen += 1
            self._last_seen = block_id
            if block_id > self._cursors_at_start.get(partition, 0):
                self._add(partition, block_id, arrived, count, size)
        rows.close()
        return seen == _LOOK_AHEAD

    def _add(self, partition: str, block_id: int, arrived: int, count: int, size: int) -> None:
        if partition not in self._waiting:
            self._waiting[partition] = _Waiting([], arrived)
        waiting = self._waiting[partition]
        waiting.ids.append(block_id)
        waiting.readings += count
        waiting.size += size

    def _do_run(self, partition: str) -> None:
        blocks = self._describe(self._waiting.pop(partition).ids)  # Some may have been pruned meanwhile.
        count = 0
        size = 0
        while count < min(len(blocks), _MAX_RUN_BLOCKS) and size < MAX_RUN_BYTES:
            size += blocks[count].size
            count += 1
        if count:
            self._job(partition, blocks[:count])
            self._cursors.save(self._store, partition, blocks[count - 1].id)
        for block in blocks[count:]:
            self._add(partition, block.id, block.arrived, block.readings, block.size)

    def _describe(self, ids: list[int]) -> list[BlockInfo]:
        query = (
            "SELECT id, start, end, arrived, count, length(windows) + length(readings), "
            "substr(CAST(windows AS BLOB), 1, 1) FROM block "
            "WHERE id IN (SELECT value FROM json_each(?)) ORDER BY id"
        )
        return [
            BlockInfo._make((*fields, Form.of(mark or b"")))
            for *fields, mark in self._store.db.execute(query, [str(ids)])
        ]
