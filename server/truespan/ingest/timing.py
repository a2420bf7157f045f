"""The timing stage: it gives each frame its times in UTC.

A gateway stamps its frames in UTC itself. A board may only know its running time, which its `Clock` converts.
"""

from collections.abc import Callable
from typing import NamedTuple

from truespan_device import frames
from truespan_device.frames import Frame, FrameError
from truespan_edge.times import END_OF_TIME, SECOND

from .batch import MessageBatch, Receipt
from .decode import DecodedBatch
from .devices import DeviceTracker
from .layouts import Layout
from .waiting import WaitLimit

_MAX_AHEAD = 86400 * SECOND  # of the server's clock. Beyond it, one of the two clocks is wrong.


class TimedFrame(NamedTuple):
    """A frame with its times in UTC, as ns since 1970."""

    frame: Frame
    layout: Layout
    to_utc: Callable[[int], int]  # converts any other time in the frame
    start: int
    end: int
    time_is_uncertain: bool


class TimedBatch(NamedTuple):
    """The result of the timing stage."""

    frames: list[TimedFrame]
    receipt: Receipt


class Timing:
    """Places frames in time. Unless `live`, as in a replay, the server's clock has no say."""

    def __init__(self, devices: DeviceTracker, *, live: bool) -> None:
        self._devices = devices
        self._live = live
        self._clock_wait = WaitLimit()

    def place_in_time(self, decoded: DecodedBatch, batch: MessageBatch) -> TimedBatch:
        timed = TimedBatch([], decoded.receipt)
        for frame, layout in decoded.frames:
            try:
                if timed_frame := self._place(frame, layout, batch):
                    timed.frames.append(timed_frame)
            except FrameError as error:
                timed.receipt.reject_frame(layout.device, frame, error)
        self._devices.save_clocks()
        return timed

    def _place(self, frame: Frame, layout: Layout, batch: MessageBatch) -> TimedFrame | None:
        """Return the frame with its times, or None if it must wait for a health report of its boot."""
        if not frame.flags & frames.UPTIME:
            _check_range(frame, 0)
            ahead = frame.end - batch.now if self._live else 0
            self._devices.note_frame_ahead(layout.device, ahead)
            return TimedFrame(
                frame, layout, int, frame.start, frame.end, time_is_uncertain=ahead > _MAX_AHEAD
            )

        clock_found = self._devices.clock_for(layout.device, frame, batch.steady)
        if clock_found is None:
            if self._clock_wait.has_run_out(layout.device, batch.steady):
                raise FrameError("undated", "no health report dates its boot")
            return None
        self._clock_wait.reset(layout.device)
        clock, is_uncertain = clock_found
        _check_range(frame, clock.knots[-1].offset)
        return TimedFrame(
            frame, layout, clock.utc, clock.utc(frame.start), clock.utc(frame.end), is_uncertain
        )


def _check_range(frame: Frame, offset: int) -> None:
    """Refuse impossible times before they reach a clock. `offset` is about UTC less the frame's time."""
    earliest = min(frame.start, frame.end) + min(0, offset)
    latest = max(frame.start, frame.end) + offset
    if earliest < 0 or latest > END_OF_TIME:
        raise FrameError("time", "its time is before 1970 or after 2200")
