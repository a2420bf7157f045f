"""Goes once through the store's blocks, and hands them in runs to a job such as rolling up."""

import time
from collections.abc import Callable
from typing import NamedTuple

from truespan_edge.times import SECOND

from .state import SavedState
from .store import Store

MAX_RUN_BYTES = 1 << 19

_MAX_RUN_BLOCKS = 256
_WAIT = 240 * SECOND  # Blocks collect this long, because rewriting a page costs far more than adding a row.
_LOOK_AHEAD = 4096  # blocks
_DONE_UP_TO = SavedState[int]("swept", int)  # for each job, the id up to which all partitions are done


class BlockInfo(NamedTuple):
    id: int
    start: int
    end: int
    arrived: int
    size: int  # in bytes


class Sweep:
    """Gives each block to `job` once, in runs of blocks from one partition.

    A partition's run is due when it is large enough, or when its first block has waited long enough.
    `cursors` keeps the id of the last block that was done for each partition, in the same transaction as the
    job's work.
    """

    def __init__(
        self, store: Store, cursors: SavedState[int], job: Callable[[str, list[BlockInfo]], None]
    ) -> None:
        self._store = store
        self._cursors = cursors
        self._job = job
        self._cursors_at_start = cursors.load_all(store)
        self._last_seen = _DONE_UP_TO.load(store, cursors.name) or 0
        self._waiting: dict[str, list[BlockInfo]] = {}
        self._waiting_bytes: dict[str, int] = {}

    @property
    def done_up_to(self) -> int:
        """The id up to which the blocks of every partition are done."""
        return min((blocks[0].id - 1 for blocks in self._waiting.values()), default=self._last_seen)

    def step(self, now: int, max_id: int, deadline: float) -> bool:
        """Do the runs that are due until the monotonic `deadline`. Return whether there may be more to do."""
        has_unseen = self._look_ahead(max_id)
        # While old blocks remain unseen, waiting counts only up to the arrival of the next of them.
        # Otherwise each old block would be due at once, and make a run alone.
        query = "SELECT arrived FROM block WHERE id > ? ORDER BY id LIMIT 1"
        next_block = self._store.db.execute(query, [self._last_seen]).fetchone()
        waited_until = next_block[0] if next_block else now
        due = [partition for partition in self._waiting if self._is_due(partition, waited_until)]
        if due:
            with self._store.transaction():
                for partition in due:
                    self._do_run(partition)
                    if time.monotonic() > deadline:
                        break
                _DONE_UP_TO.save(self._store, self._cursors.name, self.done_up_to)
        return has_unseen or bool(due)

    def _is_due(self, partition: str, now: int) -> bool:
        blocks = self._waiting[partition]
        return (
            len(blocks) >= _MAX_RUN_BLOCKS
            or self._waiting_bytes[partition] >= MAX_RUN_BYTES
            or abs(now - blocks[0].arrived) >= _WAIT
        )

    def _look_ahead(self, max_id: int) -> bool:
        """Add the next blocks to those that wait. Return whether there may be more."""
        rows = self._store.db.execute(
            "SELECT device, id, start, end, arrived, length(windows) + length(readings) FROM block "
            "WHERE id > ? AND id <= ? ORDER BY id LIMIT ?",
            [self._last_seen, max_id, _LOOK_AHEAD],
        ).fetchall()
        for partition, *fields in rows:
            block = BlockInfo(*fields)
            self._last_seen = block.id
            if block.id > self._cursors_at_start.get(partition, 0):
                self._waiting.setdefault(partition, []).append(block)
                self._waiting_bytes[partition] = self._waiting_bytes.get(partition, 0) + block.size
        return len(rows) == _LOOK_AHEAD

    def _do_run(self, partition: str) -> None:
        blocks = self._waiting[partition]
        count = 0
        size = 0
        while count < min(len(blocks), _MAX_RUN_BLOCKS) and size < MAX_RUN_BYTES:
            size += blocks[count].size
            count += 1
        self._job(partition, blocks[:count])
        self._cursors.save(self._store, partition, blocks[count - 1].id)
        self._waiting_bytes[partition] -= size
        del blocks[:count]
        if not blocks:
            del self._waiting[partition]
