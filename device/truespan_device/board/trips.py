"""Follows one alarm in the timer's callback, so that its pin waits for nothing that the main loop does.

The rules are those of `limits.Limit`, for one sample at a time. On whole codes this allocates nothing.
"""

from math import ceil, floor

from ..config import SENSOR
from .ring_buffer import SCAN_NUMBER_MASK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..config import Alarm, Channel

MAX_DELAY_SCANS = SCAN_NUMBER_MASK // 2
_INFINITY = float("inf")


def _in_samples(band: "tuple[float, float]", channel: "Channel") -> "tuple[float, float]":
    """Return a band as whole codes if the channel has a converter, since integers compare much faster."""
    if not channel.bits:
        return band
    top = channel.bad_sample
    return ceil(min(max(band[0], 0), top)), floor(min(max(band[1], -1), top - 1))


class Trip:
    """The state of one alarm of one channel. It calls `on_change` whenever `active` has changed."""

    def __init__(
        self, alarm: "Alarm", channel: "Channel", column: "Any", period: int, on_change: "Callable[[], None]"
    ) -> None:
        self.column = column
        self.on_change = on_change
        # A limit ignores bad samples. The sensor alarm ignores only lost ones, which the core counts.
        heeded = (-_INFINITY, _INFINITY) if alarm.number == SENSOR else channel.valid
        self.heeded_low, self.heeded_high = _in_samples(heeded, channel)
        # These two have an item for the inactive state, and one for the active state.
        self.bands = _in_samples(alarm.normal, channel), _in_samples(alarm.clear, channel)
        self.delays = -(-alarm.on_delay // period), -(-alarm.off_delay // period)  # in scans, rounded up
        self.active = False
        self.delay_start = -1  # the number of a scan, or -1 while no delay is running

    def check(self, row: int, scan_number: int) -> None:
        """Take the sample in one row of the ring buffer."""
        sample = self.column[row]
        if not self.heeded_low <= sample <= self.heeded_high:
            return
        active = self.active
        low, high = self.bands[active]
        if (low <= sample <= high) != active:
            self.delay_start = -1
            return
        if self.delay_start < 0:
            self.delay_start = scan_number
        if (scan_number - self.delay_start) & SCAN_NUMBER_MASK >= self.delays[active]:
            self.active = not active
            self.delay_start = -1
            self.on_change()
