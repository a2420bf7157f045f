"""One alarm of one channel: a band, a deadband and two delays."""

from .frames import CLEARED, NORMAL, RAISED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .config import Alarm


def _all_outside(samples: "Any", start: int, stop: int, low: float, high: float, inside: bool) -> int:
    return stop if inside else start


class Limit:
    """Follows samples and tells when the alarm changes.

    A delay runs on the samples' own times, from the first sample past the limit until one that is not.
    What is not shown to it, such as a gap, neither changes the alarm nor restarts a delay.
    """

    def __init__(self, alarm: "Alarm", kernel: "Any") -> None:
        self.alarm = alarm
        self.find = kernel.find
        self.active = False
        self.told = False  # the server may remember the alarm as raised from before a restart
        self.since: int | None = None

    def at_rest(self) -> bool:
        """Whether samples in the normal band would change nothing."""
        return self.told and not self.active and self.since is None

    def check(
        self, samples: "Any", times: "Any", start: int, stop: int, stuck: bool = False
    ) -> "list[tuple[int, int]]":
        """The changes in a block, as (index, RAISED or CLEARED or NORMAL). Stuck samples are in no band."""
        alarm, find = self.alarm, _all_outside if stuck else self.find
        changes = []
        normal = stop if self.told else find(samples, start, stop, alarm.clear[0], alarm.clear[1], True)
        while start < stop:
            active = self.active
            low, high = alarm.clear if active else alarm.normal
            if self.since is None:
                start = find(samples, start, stop, low, high, active)
                if start == stop:
                    break
                self.since = times[start]
            end = find(samples, start, stop, low, high, not active)
            due = self.since + (alarm.off_delay if active else alarm.on_delay)
            while start < end and times[start] < due:
                start += 1
            if start < end:
                self.active = not active
                changes.append((start, CLEARED if active else RAISED))
            if start < stop:
                self.since = None
        if normal < (changes[0][0] if changes else stop):
            changes.insert(0, (normal, NORMAL))
        self.told = self.told or bool(changes)
        return changes
