"""Finds the gaps that no device reports: the time of a restart, a damaged spool file, rejected frames.

The server keeps the stretches of each device's time that windows and reported gaps account for. A hole
between two stretches may only be late. But a device sends a frame again after 10 s without an
acknowledgement. So a hole that stays unchanged while the device is online for much longer than that will
never fill, and becomes a gap.
"""

import bisect
import itertools

import msgspec

from truespan_edge.times import SECOND

from ..storage import quarantine
from ..storage.records import Gap
from ..storage.state import SavedState
from ..storage.store import Store
from .received import FrameLedger
from .timing import TimedFrame
from .unpack import Contents

_HOLE_TIMEOUT = 25 * SECOND  # of time during which the device is online
_MESSAGE_PROVES_ONLINE_FOR = 5 * SECOND  # the time between a device's health reports
_MAX_STRETCHES = 256  # of a device; beyond that, its oldest holes become gaps at once


class _Edge(msgspec.Struct, frozen=True, order=True, array_like=True):
    """The start or the end of a stretch, with the frame that reaches it."""

    time: int
    boot: int
    number: int


class _Coverage(msgspec.Struct, array_like=True):
    """The stretches of one device's time that are accounted for, in order."""

    stretches: list[tuple[_Edge, _Edge]] = []
    has_rejected_frames: bool = False  # since there was last only one stretch


_SAVED_COVERAGE = SavedState[_Coverage]("cover", _Coverage)


class GapTracker:
    """Tracks the holes in each device's data. Use it inside a transaction."""

    def __init__(self, store: Store, ledger: FrameLedger) -> None:
        self._store = store
        self._ledger = ledger
        self._coverage = _SAVED_COVERAGE.load_all(store)
        self._hole_ages: dict[str, dict[tuple[int, int], int]] = {}  # by device, then by (start, end)
        self._last_message: dict[str, int] = {}
        self._unsaved: set[str] = set()

    def find_gaps(self, contents: Contents, now: int) -> list[Gap]:
        """Take in a batch that the ledger has recorded. Return the gaps that have now become certain.

        `now` is by a clock that is never set.
        """
        for device in contents.receipt.devices_with_rejected_frames:
            self._coverage_to_change(device).has_rejected_frames = True
        for timed in contents.covering_frames:
            self._add_stretch(timed)

        gaps = []
        for device, online in contents.receipt.devices_online.items():
            if not online:
                continue
            time_since_message = max(0, now - self._last_message.get(device, now))
            self._last_message[device] = now
            if device in self._coverage and len(self._coverage[device].stretches) > 1:
                gaps += self._close_holes(device, min(time_since_message, _MESSAGE_PROVES_ONLINE_FOR))

        for device in self._unsaved:
            _SAVED_COVERAGE.save(self._store, device, self._coverage[device])
        self._unsaved.clear()
        return gaps

    def _coverage_to_change(self, device: str) -> _Coverage:
        self._unsaved.add(device)
        return self._coverage.setdefault(device, _Coverage())

    def _add_stretch(self, timed: TimedFrame) -> None:
        """Add a frame's time, and merge it with the stretches that lie within one and a half periods."""
        frame = timed.frame
        first = _Edge(min(timed.start, timed.end), frame.boot, frame.number)
        last = _Edge(max(timed.start, timed.end), frame.boot, frame.number)
        slack = timed.layout.config.period * 3 // 2
        stretches = self._coverage_to_change(timed.layout.device).stretches
        low = bisect.bisect_left(stretches, first.time - slack, key=lambda stretch: stretch[1].time)
        high = bisect.bisect_right(stretches, last.time + slack, key=lambda stretch: stretch[0].time)
        if low < high:
            first = min(first, stretches[low][0])
            last = max(last, stretches[high - 1][1])
        stretches[low:high] = [(first, last)]

    def _close_holes(self, device: str, time_online: int) -> list[Gap]:
        """Age a device's holes, and close those that will not fill. Return the gaps among them."""
        coverage = self._coverage_to_change(device)
        previous_ages = self._hole_ages.get(device, {})
        self._hole_ages[device] = {}
        excess_holes = len(coverage.stretches) - _MAX_STRETCHES
        stretches = coverage.stretches[:1]
        gaps = []
        for index, ((_, before), (after, next_end)) in enumerate(itertools.pairwise(coverage.stretches)):
            hole = before.time, after.time
            age = previous_ages[hole] + time_online if hole in previous_ages else 0
            cause = self._cause(device, before, after)
            may_still_fill = cause is not None and age < _HOLE_TIMEOUT and index >= excess_holes
            if may_still_fill:
                self._hole_ages[device][hole] = age
                stretches.append((after, next_end))
                continue
            stretches[-1] = stretches[-1][0], next_end
            if cause:
                gaps.append(Gap(device, before.time, after.time, cause))
        coverage.stretches = stretches
        if len(stretches) == 1:
            coverage.has_rejected_frames = False
        return gaps

    def _cause(self, device: str, before: _Edge, after: _Edge) -> str | None:
        """Return the cause of a hole. None if no frame is missing, as when a log's stamps come in bursts."""
        if before.boot != after.boot:
            return "restart"
        if self._coverage[device].has_rejected_frames:
            return quarantine.GAP_CAUSE
        if self._ledger.is_complete_between(device, before.boot, before.number, after.number):
            return None
        return "lost"
