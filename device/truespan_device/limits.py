"""Checks a stream of samples against one alarm's limits, with a deadband, an on-delay and an off-delay."""

from .frames import CLEARED, NORMAL, RAISED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .config import Alarm


def _find_in_stuck(samples: "Any", start: int, stop: int, low: float, high: float, inside: bool) -> int:
    """A kernel's `find` for stuck samples, which count as outside every band."""
    return stop if inside else start


class Limit:
    """The state of one alarm of one channel. It is given blocks of samples, and reports each change.

    A delay runs on the samples' own times, from the first sample past the limit until one that is not.
    What the alarm is not given, such as a gap, neither changes it nor restarts a delay.
    """

    def __init__(self, alarm: "Alarm", kernel: "Any") -> None:
        self.alarm = alarm
        self.find = kernel.find
        self.active = False
        # The server may remember the alarm as raised from before a restart. So the first state is always
        # reported, even if it is NORMAL.
        self.reported = False
        self.has_seen_a_sample = False
        self.delay_start: int | None = None  # None while no delay is running

    def is_idle(self) -> bool:
        """Return whether samples in the normal band would change nothing."""
        return self.reported and not self.active and self.delay_start is None

    def is_undecided(self) -> bool:
        """Return whether it is too early after a start to say that the alarm is inactive."""
        return not self.reported and (not self.has_seen_a_sample or self.delay_start is not None)

    def check(
        self, samples: "Any", times: "Any", start: int, stop: int, stuck: bool = False
    ) -> "list[tuple[int, int]]":
        """Return the changes in a block, as (index, RAISED or CLEARED or NORMAL).

        With `stuck`, all samples of the block count as outside every band.
        """
        alarm = self.alarm
        find = _find_in_stuck if stuck else self.find
        changes = []
        first_normal = stop
        if not self.reported and start < stop:
            self.has_seen_a_sample = True
            first_normal = find(samples, start, stop, alarm.clear[0], alarm.clear[1], True)

        # Each pass handles one run of samples that would change the alarm: outside `normal` if it is
        # inactive, and inside `clear` if it is active. The alarm changes if the run outlasts the delay.
        while start < stop:
            active = self.active
            low, high = alarm.clear if active else alarm.normal
            if self.delay_start is None:
                start = find(samples, start, stop, low, high, active)
                if start == stop:
                    break
                self.delay_start = times[start]
            run_end = find(samples, start, stop, low, high, not active)
            due = self.delay_start + (alarm.off_delay if active else alarm.on_delay)
            while start < run_end and times[start] < due:
                start += 1
            if start < run_end:
                self.active = not active
                changes.append((start, CLEARED if active else RAISED))
            if start < stop:  # otherwise the run, and its delay, may go on in the next block
                self.delay_start = None

        first_change = changes[0][0] if changes else stop
        if first_normal < first_change:
            changes.insert(0, (first_normal, NORMAL))
        if changes:
            self.reported = True
        return changes
