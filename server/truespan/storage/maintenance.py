"""The work on the store that can wait: making roll-ups, joining small blocks, pruning and checking."""

import bisect
import itertools
import time
from collections.abc import Iterator, Sequence

from truespan_edge.times import SECOND

from ..plant.retention import Retention
from . import feeds, rollups, verification
from .blocks import Block, Damaged, Readings, Windows
from .history import ROLLED_UP_TO
from .pruning import NO_LIMIT, Pruning
from .state import SavedState
from .store import Store
from .sweep import MAX_RUN_BYTES, BlockInfo, Sweep

_SECONDS_PER_STEP = 0.02  # A run that has begun is finished, so a step can take longer.
_CHECKING_SECONDS_PER_SECOND = 0.005
_SECONDS_BETWEEN_CHECKS = 86400  # of the whole store
_LONGEST_JOINED_BLOCK = 3600 * SECOND
_LARGE_BLOCK_BYTES = MAX_RUN_BYTES // 8  # A larger block gains little from being joined.
_JOINED_UP_TO = SavedState[int]("joined", int)


class Maintenance:
    """Does the store's maintenance in short steps, between batches of ingest."""

    def __init__(self, store: Store, retention: Retention, feed_names: Sequence[str]) -> None:
        self._store = store
        self._feed_names = feed_names
        self._pruning = Pruning(store, retention, feed_names)
        self._sweeps: tuple[Sweep, Sweep] | None = None
        self._check = verification.check_in_steps(store)
        self._check_began = time.monotonic()
        self._next_checking = 0.0
        self.damage: str | None = None  # what is known to be damaged, in words

    @property
    def error(self) -> str | None:
        """Why the store cannot keep what it should, or None."""
        return self._pruning.error

    def step(self, now: int, *, trust_clock: bool = True) -> bool:
        """Do a little work, and return whether there is more. Only a trusted clock makes data too old."""
        if time.monotonic() >= self._next_checking:
            self._check_a_little()
        try:
            return self._tidy_a_little(now, trust_clock)
        except rollups.DamagedPage as damaged:
            with self._store.transaction():
                verification.rebuild_page(self._store, damaged.key)
            return True

    def _check_a_little(self) -> None:
        began = time.monotonic()
        self._next_checking = began + 1
        for _ in self._check:
            if time.monotonic() - began > _CHECKING_SECONDS_PER_SECOND:
                break
        else:
            if began - self._check_began > _SECONDS_BETWEEN_CHECKS:
                self._check = verification.check_in_steps(self._store)
                self._check_began = began
        self.damage = verification.describe(self._store.listed_damage())

    def _tidy_a_little(self, now: int, trust_clock: bool) -> bool:
        deadline = time.monotonic() + _SECONDS_PER_STEP
        rolling, joining = self._sweeps or (self._new_rolling_sweep(), self._new_joining_sweep())
        self._sweeps = None  # If this step fails and is rolled back, the next one starts from the store.
        more = rolling.step(now, NO_LIMIT, deadline)
        more |= joining.step(now, self._last_joinable_id(rolling), deadline)
        more |= self._pruning.step(now, rolling.done_up_to, trust_clock)
        if self._pruning.last_dropped_id > joining.done_up_to:  # It may be waiting with blocks that are gone.
            joining = self._new_joining_sweep()
        self._sweeps = rolling, joining
        return more

    def _new_rolling_sweep(self) -> Sweep:
        return Sweep(self._store, ROLLED_UP_TO, self._roll_up)

    def _new_joining_sweep(self) -> Sweep:
        return Sweep(self._store, _JOINED_UP_TO, self._join)

    def _last_joinable_id(self, rolling: Sweep) -> int:
        """Return the id that every reader has passed.

        A joined block takes the id of its last part. A reader whose cursor was among the parts would read the
        earlier ones twice.
        """
        cursors = feeds.slowest_cursors(self._store, self._feed_names)
        if cursors is None:
            return rolling.done_up_to
        return min(rolling.done_up_to, cursors.readings, cursors.summaries)

    def _roll_up(self, partition: str, run: list[BlockInfo]) -> None:
        try:
            tables = [Windows.unpack_joined(self._read_column("windows", run))]
        except Damaged:
            tables = list(self._store.read_windows(block.id for block in run))
        if tables:
            # If the server's clock is behind, it must not make new data look old once it has been set.
            rollups.add(self._store, Windows.join(tables), max(run[-1].arrived, run[-1].end))

    def _join(self, partition: str, run: list[BlockInfo]) -> None:
        # A feed that is no longer in the plant file may come back, so no block is joined across its cursors.
        all_cursors = feeds.CURSORS.load_all(self._store).values()
        cuts = sorted(
            block_id
            for each in all_cursors
            for block_id in (each.readings, each.summaries, each.summaries_until)
        )
        for _, between_cuts in itertools.groupby(run, lambda block: bisect.bisect_left(cuts, block.id)):
            for parts in _groups_to_join(list(between_cuts)):
                if len(parts) > 1:
                    self._replace_by_one(partition, parts)

    def _replace_by_one(self, partition: str, parts: list[BlockInfo]) -> None:
        try:
            windows = Windows.unpack_joined(self._read_column("windows", parts))
            readings = Readings.unpack_joined(self._read_column("readings", parts))
        except Damaged:  # The damaged parts stay as they are, and those between them are joined.
            for is_sound, some in itertools.groupby(parts, self._is_sound):
                if is_sound and len(sound_parts := list(some)) > 1:
                    self._replace_by_one(partition, sound_parts)
            return
        self._store.db.executemany("DELETE FROM block WHERE id = ?", [(part.id,) for part in parts])
        self._store.add_block(partition, Block(windows, readings), parts[-1].arrived, parts[-1].id)

    def _is_sound(self, block: BlockInfo) -> bool:
        return self._store.read_block(block.id, with_readings=True) is not None

    def _read_column(self, name: str, run: list[BlockInfo]) -> list[bytes]:
        query = (
            f"SELECT CAST({name} AS BLOB) FROM block WHERE id IN ({', '.join('?' * len(run))}) ORDER BY id"
        )
        return [packed for (packed,) in self._store.db.execute(query, [block.id for block in run])]


def _groups_to_join(run: list[BlockInfo]) -> Iterator[list[BlockInfo]]:
    """Split a run into groups of small blocks that are close in time. A large block is a group alone."""
    group = [run[0]]
    start, end = run[0].start, run[0].end
    for block in run[1:]:
        start, end = min(start, block.start), max(end, block.end)
        if end - start > _LONGEST_JOINED_BLOCK or max(block.size, group[-1].size) > _LARGE_BLOCK_BYTES:
            yield group
            group = []
            start, end = block.start, block.end
        group.append(block)
    yield group
