"""The input drivers, one module for each kind of source, and the base class that they share."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Input:
    """The source of one channel's samples.

    `prepare` and `read` run in a timer's callback, so they must be brief and should not allocate.
    """

    wait_us = 0  # the least time from `prepare` to `read`
    needs_finish = False  # whether what `read` returns is a sample only after `finish`
    holds_sample = False  # whether `prepare` takes the sample, so that `read` may come late
    allocates = False  # whether `read` may, which a hard interrupt must not

    def prepare(self) -> None:
        """Start a reading that takes time, such as a conversion. Called only for inputs that take turns."""

    def read(self, scan_number: int) -> float:
        """Return the sample of this scan, or the channel's `bad_sample` if there is none."""
        raise NotImplementedError

    def finish(self, column: "Any", start: int, stop: int) -> None:
        """Process `column[start:stop]` in place. This runs in the main loop, so it may allocate."""
