"""Detects a stuck sensor: one that gives exactly the same sample many times in a row."""

from .config import MAX_STUCK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from .config import Channel


class StuckDetector:
    """Counts equal samples in a row, across blocks.

    A sample is stuck if it is good, and is at least number `channel.stuck` in its run of equal samples.
    """

    def __init__(self, channel: "Channel", kernel: "Any") -> None:
        self.threshold = channel.stuck  # 0 turns the detector off
        self.valid = channel.valid
        self.find = kernel.find
        # The run of equal samples that the last block ended in.
        self.value: Any = None
        self.count = 0

    def runs(self, samples: "Any", start: int, stop: int) -> "Sequence[tuple[int, int]]":
        """Return (start, stop) of each run of stuck samples in a block that continues the one before."""
        runs: list[tuple[int, int]] | None = (
            None  # There is nearly never one, and an empty list would be garbage.
        )
        while self.threshold and start < stop:
            value = samples[start]
            earlier = self.count if value == self.value else 0
            end = self.find(samples, start + 1, stop, value, value, False)
            first_stuck = start + max(0, self.threshold - 1 - earlier)
            if first_stuck < end and self.valid[0] <= value <= self.valid[1]:
                runs = runs or []
                runs.append((first_stuck, end))
            self.value = value
            self.count = min(earlier + end - start, MAX_STUCK)
            if end == stop:
                break
            # A run that ends less than `threshold` samples from here is too short. So jump that far, and
            # walk back to the start of the run that is there. Most of a moving signal is never read.
            self.count = 0
            start = min(end + self.threshold, stop) - 1
            while start > end and samples[start - 1] == samples[start]:
                start -= 1
        return runs or ()
