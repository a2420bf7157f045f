"""Functions of time as a live source."""

import time
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from truespan_device import frames

from .runs import Run, Times, Values
from .times import SECOND

_LONGEST_CATCH_UP = 10 * SECOND

Signal = Callable[[Times], Values]


def simulate(signals: Sequence[Signal], period: int, start: int | None = None) -> Iterator[Run]:
    """Each time it is asked, the samples that have fallen due by the wall clock, which may be none."""
    due = -(-(start or time.time_ns()) // period) * period
    gap = None
    while True:
        now = time.time_ns()
        if now - due > _LONGEST_CATCH_UP + period:  # the machine slept
            due, gap = now // period * period, frames.OVERRUN
        elif due - now > _LONGEST_CATCH_UP + period:  # waiting for a clock that was set back could take hours
            due, gap = now // period * period, frames.CLOCK_JUMP
        times = due + period * np.arange((now - due) // period + 1, dtype=np.int64)
        due += period * len(times)
        yield Run(times, np.stack([signal(times) for signal in signals]), gap)
        gap = None
