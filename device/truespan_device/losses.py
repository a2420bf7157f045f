"""Tells a few lost samples, which are only a gap, from so many that the sensor has failed."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .config import Channel

# A run of lost samples is a fault from this length on. A lossy link, such as a radio, has longer runs when
# nothing is wrong. So the length grows to a multiple of the longest run that was not a fault.
MIN_RUN = 30
MAX_RUN = 1000
TIMES_LONGEST = 8


class LossCounter:
    """Counts lost samples in a row, across blocks. A sample is lost if its source gave `bad_sample`."""

    def __init__(self, channel: "Channel", kernel: "Any") -> None:
        self.find = kernel.find
        # Every sample that is not lost lies in this band.
        self.low = 0 if channel.bits else -float("inf")
        self.high = channel.bad_sample - 1 if channel.bits else float("inf")
        self.count = 0  # of the run that the last block ended in
        self.threshold = MIN_RUN

    def end_run(self) -> None:
        """Note that a sample has come."""
        if self.count < self.threshold:
            self.threshold = min(max(self.threshold, TIMES_LONGEST * self.count), MAX_RUN)
        self.count = 0

    def without_gaps(self, samples: "Any", start: int, stop: int) -> "list[tuple[int, int]]":
        """Return (start, stop) of the parts of a block that remain when the gaps are left out."""
        parts = []
        while start < stop:
            lost_from = self.find(samples, start, stop, self.low, self.high, False)
            if lost_from > start:
                self.end_run()
                parts.append((start, lost_from))
            start = (
                self.find(samples, lost_from, stop, self.low, self.high, True) if lost_from < stop else stop
            )
            first_faulty = lost_from + max(0, self.threshold - 1 - self.count)
            if first_faulty < start:
                parts.append((first_faulty, start))
            self.count = min(self.count + start - lost_from, MAX_RUN)
        return parts
