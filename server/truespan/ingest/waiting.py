"""A limit on how long a device's frames may wait for something that they need."""

from truespan_edge.times import SECOND

_MAX_WAIT = 60 * SECOND


class WaitLimit:
    """Times each device's wait for one thing, such as its configuration.

    What a frame needs may be on its way, so the frame is at first left with its device, unacknowledged.
    But a frame that waited for ever would block the device's outbox.
    """

    def __init__(self) -> None:
        self._waiting_since: dict[str, int] = {}

    def has_run_out(self, device: str, now: int) -> bool:
        """Note that a frame has to wait, and tell whether its device has waited too long."""
        return now - self._waiting_since.setdefault(device, now) >= _MAX_WAIT

    def reset(self, device: str) -> None:
        self._waiting_since.pop(device, None)
