"""Loss that no device reports: the time of a restart, a damaged spool file, frames that were set aside.

A hole in what has come may only be late. But a device sends again whatever has waited 10 s, so a hole that
stays as it is while the device is heard for much longer than that will not fill, and becomes a gap.
"""

import bisect
import itertools
from collections.abc import Iterable

import msgspec

from truespan_edge.times import SECOND

from ..storage.records import Gap
from ..storage.store import Store
from .arrivals import Dated
from .received import Received

PATIENCE = 25 * SECOND
_HEARD_FOR = 5 * SECOND  # what one word from a device counts for: the time between its health reports
_MOST_STRETCHES = 256


class _Edge(msgspec.Struct, frozen=True, order=True, array_like=True):
    time: int
    boot: int
    number: int


class _Cover(msgspec.Struct, array_like=True):
    """The stretches of a device's time that windows and gaps account for, in order."""

    stretches: list[tuple[_Edge, _Edge]] = []
    set_aside: bool = False  # since it was last in one piece


class GapTracker:
    """Use it inside a transaction, and `settle` before the commit."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._covers = msgspec.convert(store.states("cover"), dict[str, _Cover])
        self._waited: dict[str, dict[tuple[int, int], int]] = {}
        self._heard: dict[str, int] = {}
        self._changed: set[str] = set()

    def cover(self, dated: Dated) -> None:
        frame, slack = dated.frame, dated.layout.config.period * 3 // 2
        first, last = (_Edge(time, frame.boot, frame.number) for time in sorted((dated.start, dated.end)))
        stretches = self._change(dated.layout.device).stretches
        low = bisect.bisect_left(stretches, first.time - slack, key=lambda each: each[1].time)
        high = bisect.bisect_right(stretches, last.time + slack, key=lambda each: each[0].time)
        if low < high:
            first, last = min(first, stretches[low][0]), max(last, stretches[high - 1][1])
        stretches[low:high] = [(first, last)]

    def set_aside(self, device: str) -> None:
        self._change(device).set_aside = True

    def settle(self, heard: Iterable[str], now: int) -> list[Gap]:
        """The gaps that have become certain, now that these devices have been heard again."""
        gaps = []
        for device in heard:
            passed = min(max(0, now - self._heard.get(device, now)), _HEARD_FOR)
            self._heard[device] = now
            if device in self._covers and len(self._covers[device].stretches) > 1:
                gaps += self._close_overdue(device, passed)
        for device in self._changed:
            self._store.set_state("cover", device, self._covers[device])
        self._changed.clear()
        return gaps

    def _change(self, device: str) -> _Cover:
        self._changed.add(device)
        return self._covers.setdefault(device, _Cover())

    def _close_overdue(self, device: str, passed: int) -> list[Gap]:
        cover, waited = self._change(device), self._waited.get(device, {})
        self._waited[device] = {}
        kept, gaps, excess = cover.stretches[:1], [], len(cover.stretches) - _MOST_STRETCHES
        for index, ((_, before), (after, last)) in enumerate(itertools.pairwise(cover.stretches)):
            hole = before.time, after.time
            wait = waited[hole] + passed if hole in waited else 0
            cause = self._cause(device, before, after)
            if cause and wait < PATIENCE and index >= excess:
                self._waited[device][hole] = wait
                kept.append((after, last))
                continue
            kept[-1] = kept[-1][0], last
            if cause:
                gaps.append(Gap(device, *hole, cause))
        cover.stretches, cover.set_aside = kept, cover.set_aside and len(kept) > 1
        return gaps

    def _cause(self, device: str, before: _Edge, after: _Edge) -> str | None:
        """None if every frame between the two is stored, as when a log's stamps come in bursts."""
        if before.boot != after.boot:
            return "restart"
        if self._covers[device].set_aside:
            return "set_aside"
        received = Received(self._store.state("received", f"{before.boot}/{device}", ()))
        return "lost" if len(received.runs_with((before.number, after.number))) > 1 else None
