"""The work on the store that can wait: making roll-ups, sealing blocks, pruning and checking."""

import time
from collections.abc import Sequence

from truespan_edge.times import SECOND

from ..plant.retention import Retention
from . import feeds, rollups, sealing, verification
from .history import ROLLED_UP_TO
from .levels import HOUR
from .pruning import NO_LIMIT, Pruning
from .state import SavedState
from .store import Store
from .sweep import BlockInfo, Sweep

WAIT = 240 * SECOND  # Blocks collect this long, because a run costs far less than its blocks would alone.
_LEAST_AGE = 60 * SECOND  # Until then, derived channels may still want the exact terms of an input.
_READINGS_WORTH_SEALING = 1 << 12  # at the end of a replay
_SECONDS_PER_STEP = 0.02  # A run that has begun is finished, so a step can take longer.
_CHECKING_SECONDS_PER_SECOND = 0.005
_SECONDS_BETWEEN_CHECKS = 86400  # of the whole store
_JOINED_UP_TO = SavedState[int]("joined", int)


class Maintenance:
    """Does the store's maintenance in short steps, between batches of ingest."""

    def __init__(
        self, store: Store, retention: Retention, feed_names: Sequence[str], *, seals: bool = True
    ) -> None:
        """A store that will soon be deleted is not worth sealing."""
        self._seals = seals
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

    @property
    def is_full(self) -> bool:
        """Whether the store is near its size limit, so that maintenance must not wait."""
        return self._pruning.is_full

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
        rolling, joining = self._sweeps or (
            Sweep(self._store, ROLLED_UP_TO, self._roll_up_and_seal, WAIT),
            Sweep(self._store, _JOINED_UP_TO, self._join, HOUR),
        )
        self._sweeps = None  # If this step fails and is rolled back, the next one starts from the store.
        due_readings = _READINGS_WORTH_SEALING if is_finishing else None
        more = rolling.step(
            now,
            NO_LIMIT,
            deadline,
            least_age=0 if is_finishing or self._pruning.is_full else _LEAST_AGE,
            due_readings=due_readings,
        )
        last_joinable_id = min(rolling.done_up_to, self._last_sealable_id())
        more |= joining.step(now, last_joinable_id, deadline, due_readings=due_readings)
        more |= self._pruning.step(now, rolling.done_up_to, trust_clock)
        self._sweeps = rolling, joining
        return more

    def _last_sealable_id(self) -> int:
        """Return the id that every feed has passed. Later blocks must stay apart.

        A sealed block takes the id of its last part. A feed whose cursor was among the parts would read the
        earlier ones twice.
        """
        if not self._seals:
            return 0
        cursors = feeds.slowest_cursors(self._store, self._feed_names)
        return NO_LIMIT if cursors is None else min(cursors.readings, cursors.summaries)

    def _roll_up_and_seal(self, partition: str, run: list[BlockInfo]) -> None:
        # If the server's clock is behind, it must not make new data look old once it has been set.
        arrived = max(run[-1].arrived, run[-1].end)
        last_sealable_id = self._last_sealable_id()
        for whole_group in sealing.groups(self._store, run):
            for group, block in whole_group.read(self._store):
                rollups.add(self._store, block, arrived)
                if group.gains_by_sealing and group.parts[-1].id <= last_sealable_id:
                    group.seal(self._store, partition, block)

    def _join(self, partition: str, run: list[BlockInfo]) -> None:
        """Join small sealed blocks, and seal those that a feed had not copied when they were rolled up."""
        for whole_group in sealing.groups(self._store, run):
            if whole_group.gains_by_sealing:
                for group, block in whole_group.read(self._store):
                    group.seal(self._store, partition, block)
