"""What has come for one channel, and which of it belongs to which scan. It reads no clock.

A value serves at most one scan, and only one that is less than a period from its arrival. A scan takes the
nearest value that came up to half the `wait` after it. Only if there is none, and the scan before had one,
does it wait the other half. That is hysteresis: a source at the device's own rate, whose values land on the
border between two scans, stays on one side of it, and does not leave every other scan empty.
"""

import math
import threading
from collections import deque

_BURST = 50_000_000
_MOST_HELD = 4096


class Inbox:
    """Filled by a connection's thread, and emptied by the gateway's. Times are in ns."""

    def __init__(self, period: int, wait: int) -> None:
        self._period, self._wait = period, min(period, wait)
        self._burst = max(1, min(period // 8, _BURST))
        self._held: deque[tuple[int, float]] = deque(maxlen=_MOST_HELD)
        self._lock = threading.Lock()
        self._in_step = False
        self.trouble: str | None = None  # the likely cause, should good values be lacking

    def put(self, time: int, value: float) -> None:
        with self._lock:
            # Of a backlog that comes all at once only the last is fresh. This also follows a clock set back.
            while self._held and self._held[-1][0] // self._burst >= time // self._burst:
                self._held.pop()
            self._held.append((time, value))
        self.trouble = None if math.isfinite(value) else "the value is not a finite number"

    def fail(self, time: int, trouble: str) -> None:
        """A bad sample, which spares its scan the wait."""
        self.put(time, math.nan)
        self.trouble = trouble

    def settled(self, scan: int, now: int) -> bool:
        """Whether nothing that is yet to come could change what this scan takes."""
        with self._lock:
            if self._held and (last := self._held[-1][0]) > scan - self._period:
                return last >= scan or now - scan > min(scan - last, self._wait // 2)
            return now > scan + self._reach()

    def take(self, scan: int) -> float:
        """The scan's value, or NaN."""
        with self._lock:
            held, found = self._held, None
            while held and held[0][0] <= scan:
                found = held.popleft()
            if found and found[0] <= scan - self._period:
                found = None
            reach = min(scan - found[0], self._wait // 2) if found else self._reach()
            if held and held[0][0] - scan <= reach:
                found = held.popleft()
            self._in_step = found is not None
        return found[1] if found else math.nan

    def _reach(self) -> int:
        return self._wait - 1 if self._in_step else self._wait // 2
