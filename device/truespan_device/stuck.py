"""A sensor that has stopped moving."""

from .config import MAX_STUCK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .config import Channel


class Stuck:
    """Follows runs of equal samples. One is stuck if it is good, and at least the `stuck`-th of its run."""

    def __init__(self, channel: "Channel", kernel: "Any") -> None:
        self.enough, self.valid = channel.stuck, channel.valid
        self.find = kernel.find
        self.value: Any = None
        self.count = 0

    def stretches(self, samples: "Any", start: int, stop: int) -> "list[tuple[int, int]]":
        """The stuck samples of a block that continues the one before, as (start, stop)."""
        found = []
        while self.enough and start < stop:
            value = samples[start]
            before = self.count if value == self.value else 0
            end = self.find(samples, start + 1, stop, value, value, False)
            first = start + max(0, self.enough - 1 - before)
            if first < end and self.valid[0] <= value <= self.valid[1]:
                found.append((first, end))
            self.value, self.count = value, min(before + end - start, MAX_STUCK)
            if end == stop:
                break
            # Only a run that reaches this far can be long enough, so a lively signal is mostly skipped.
            self.count, start = 0, min(end + self.enough, stop) - 1
            while start > end and samples[start - 1] == samples[start]:
                start -= 1
        return found
