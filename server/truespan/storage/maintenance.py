"""The work on the store that can wait: making roll-ups, sealing blocks, pruning and checking."""

import functools
import time
from collections.abc import Sequence
from typing import NamedTuple

from truespan_edge.times import SECOND

from ..plant.retention import Retention
from . import feeds, rollups, sealing, verification
from .block_formats import unpack_joined
from .blocks import Block
from .columns import Damaged
from .history import ROLLED_UP_TO
from .levels import HOUR
from .pruning import NO_LIMIT, Pruning
from .state import SavedState
from .store import Store
from .sweep import BlockInfo, Sweep

WAIT = 240 * SECOND  # Blocks collect this long, because a run costs far less than its blocks would alone.
_LEAST_AGE_TO_SEAL = 60 * SECOND  # Until then, derived channels may still want the exact terms of an input.
_READINGS_WORTH_SEALING = 1 << 12  # at the end of a replay
_SECONDS_PER_STEP = 0.02  # A run that has begun is finished, so a step can take longer.
_CHECKING_SECONDS_PER_SECOND = 0.005
_SECONDS_BETWEEN_CHECKS = 86400  # of the whole store
_SEALED_UP_TO = SavedState[int]("joined", int)
_JOINED_UP_TO = SavedState[int]("joined_again", int)


class _Sweeps(NamedTuple):
    """The three sweeps, which follow each other through the blocks."""

    rolling: Sweep
    sealing: Sweep
    joining: Sweep


class Maintenance:
    """Does the store's maintenance in short steps, between batches of ingest."""

    def __init__(self, store: Store, retention: Retention, feed_names: Sequence[str]) -> None:
        self._store = store
        self._feed_names = feed_names
        self._pruning = Pruning(store, retention, feed_names)
        self._sweeps: _Sweeps | None = None
        self._check = verification.check_in_steps(store)
        self._check_began = time.monotonic()
        self._next_checking = 0.0
        self.damage: str | None = None  # what is known to be damaged, in words

    @property
    def error(self) -> str | None:
        """Why the store cannot keep what it should, or None."""
        return self._pruning.error

    def step(self, now: int, *, trust_clock: bool = True, is_finishing: bool = False) -> bool:
        """Do a little work, and return whether there is more. Only a trusted clock makes data too old.

        `is_finishing` means that no more data will come, so that blocks need not wait for others.
        """
        if time.monotonic() >= self._next_checking:
            self._check_a_little()
        try:
            return self._tidy_a_little(now, trust_clock, is_finishing)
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

    def _tidy_a_little(self, now: int, trust_clock: bool, is_finishing: bool) -> bool:
        deadline = time.monotonic() + _SECONDS_PER_STEP
        sweeps = self._sweeps or self._new_sweeps()
        self._sweeps = None  # If this step fails and is rolled back, the next one starts from the store.
        more = sweeps.rolling.step(now, NO_LIMIT, deadline, 1 if is_finishing else None)
        sealable_id = self._last_sealable_id(sweeps.rolling)
        due_readings = _READINGS_WORTH_SEALING if is_finishing else None
        more |= sweeps.sealing.step(now, sealable_id, deadline, due_readings)
        more |= sweeps.joining.step(now, min(sealable_id, sweeps.sealing.done_up_to), deadline)
        more |= self._pruning.step(now, sweeps.rolling.done_up_to, trust_clock)
        self._sweeps = sweeps
        return more

    def _new_sweeps(self) -> _Sweeps:
        store = self._store
        return _Sweeps(
            Sweep(store, ROLLED_UP_TO, self._roll_up, WAIT),
            Sweep(store, _SEALED_UP_TO, functools.partial(sealing.seal, store), WAIT, _LEAST_AGE_TO_SEAL),
            Sweep(store, _JOINED_UP_TO, functools.partial(sealing.join, store), HOUR),
        )

    def _last_sealable_id(self, rolling: Sweep) -> int:
        """Return the id that every reader has passed.

        A sealed block takes the id of its last part. A reader whose cursor was among the parts would read the
        earlier ones twice.
        """
        cursors = feeds.slowest_cursors(self._store, self._feed_names)
        if cursors is None:
            return rolling.done_up_to
        return min(rolling.done_up_to, cursors.readings, cursors.summaries)

    def _roll_up(self, partition: str, run: list[BlockInfo]) -> None:
        ids = [block.id for block in run]
        try:
            blocks = [unpack_joined(list(self._store.packed_blocks(ids).values()))]
        except Damaged:
            blocks = list(self._store.read_blocks(ids))
        if blocks:
            # If the server's clock is behind, it must not make new data look old once it has been set.
            rollups.add(self._store, Block.join(blocks), max(run[-1].arrived, run[-1].end))
