"""A live source whose values are computed from the time, for running without instruments."""

import time
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from truespan_device import frames

from .runs import Run, Times, Values
from .times import SECOND

_LONGEST_CATCH_UP = 10 * SECOND

Signal = Callable[[Times], Values]  # returns one value for each time


def simulate(signals: Sequence[Signal], period: int, start: int | None = None) -> Iterator[Run]:
    """Yield runs for ever, with one sample of each signal every `period` ns.

    Each run holds the samples that have become due since the run before, by the system's clock.
    It may be empty: this function never waits.
    """
    first = start or time.time_ns()
    due = first + -first % period  # the time of the next sample, rounded up to a whole period
    while True:
        now = time.time_ns()
        gap = None
        if abs(now - due) > _LONGEST_CATCH_UP + period:
            # The machine slept, or its clock was set back. Catching up or waiting could take hours.
            gap = frames.OVERRUN if now > due else frames.CLOCK_JUMP
            due = now // period * period
        count = (now - due) // period + 1
        times = due + period * np.arange(count, dtype=np.int64)
        due += period * len(times)
        yield Run(times, np.stack([signal(times) for signal in signals]), gap)
