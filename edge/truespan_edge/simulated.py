"""A simulated signal as a live source."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from truespan_device import frames

from .runs import Run, Times, Values

_LONGEST_CATCH_UP = 10_000_000_000


class Signal(Protocol):
    def at(self, times: Times, random: np.random.Generator) -> Values: ...


@dataclass(frozen=True)
class Wave:
    """A sine about `mean`, `period` seconds long, with white noise of standard deviation `noise`."""

    mean: float
    amplitude: float = 0.0
    period: float = 60.0
    noise: float = 0.0

    def at(self, times: Times, random: np.random.Generator) -> Values:
        cycle = round(min(max(self.period * 1e9, 1), 1 << 62))  # whole ns keep the phase exact
        phase = times % cycle / cycle
        return (
            self.mean + self.amplitude * np.sin(2 * np.pi * phase) + random.normal(0, self.noise, len(times))
        )


def simulate(
    waves: Sequence[Signal], period: int, seed: int | None = None, start: int | None = None
) -> Iterator[Run]:
    """Each time it is asked, the samples that have fallen due by the wall clock, which may be none."""
    random = np.random.default_rng(seed)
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
        yield Run(times, np.stack([wave.at(times, random) for wave in waves]), gap)
        gap = None
