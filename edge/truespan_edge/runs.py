"""What a source gives the gateway: runs of samples with no gap inside."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from truespan_device import frames

Times = NDArray[np.int64]
Values = NDArray[np.float64]

_AROUND = 8  # how many bursts on each side may make up for a long step
_REACH = 4096  # and how many rows at most


@dataclass(frozen=True)
class Run:
    """Times in ns since 1970, and a row of values for each channel with NaN for a bad sample."""

    times: Times
    values: Values
    gap: int | None = None  # the cause, if a gap parts it from the run before


def infer_period(times: Times) -> int | None:
    """The median step, or the mean where stamps come in bursts. None if no time passes."""
    steps = np.diff(times)
    steps = steps[steps >= 0]
    if not steps.any():
        return None
    median = float(np.median(steps))
    # Bursts leave long steps all through the log, which gaps do not. A true outage is kept out of the mean.
    usual = steps[steps <= 20 * np.quantile(steps[steps > 0], 0.95, method="lower")]
    mean = float(usual.mean())
    scattered = np.mean(np.abs(steps - median) > 0.1 * median) > 0.5
    uneven = scattered and np.mean(steps < 0.75 * mean) > 0.25
    coarse = np.mean(steps == 0) > 0.1  # the stamps have too few digits for the rate
    return max(1, round(mean if uneven or coarse or _in_even_bursts(usual) else median))


def _in_even_bursts(steps: Times) -> bool:
    """Whether most time passes in long steps, which come so regularly that the mean rate never strays."""
    mean = steps.mean()
    long = steps[steps > 1.5 * mean]
    if len(long) < _AROUND or np.median(steps) > mean / 2:
        return False
    return bool(np.ptp(np.cumsum(steps - mean)) < 3 * np.median(long))


def _gaps(steps: Times, period: int) -> NDArray[np.bool_]:
    """Steps that go back, or last over 1.5 periods with too few short steps around to make the time up.

    The lag is how far the stamps have fallen behind an even clock. A burst brings it down again, and
    a gap raises it for good.
    """
    excess = steps - period
    lag = np.concatenate(([0], np.cumsum(np.where((steps >= 0) & (np.abs(excess) > period / 4), excess, 0))))
    between_bursts = np.flatnonzero((steps < 0) | (excess >= -period / 4))
    edges = np.pad(between_bursts, _AROUND, constant_values=(-1, len(steps)))
    long = np.flatnonzero(excess > period / 2)
    places = np.searchsorted(between_bursts, long) + _AROUND
    reach = np.arange(1, _AROUND + 1)[:, None]
    before = lag[np.maximum(edges[places - reach] + 1, long - _REACH)].max(axis=0)
    after = lag[np.minimum(edges[places + reach], long + _REACH)].min(axis=0)
    gaps = steps < 0
    gaps[long] = after - before > period / 2
    return gaps


def split_at_gaps(chunks: Iterable[tuple[Times, Values]], period: int) -> Iterator[Run]:
    """The rows of a log as runs. The gaps do not depend on how the rows were cut into chunks."""
    times, values = np.empty(0, np.int64), np.empty((0, 0))
    given = 0  # the first rows have been given out already, and are kept as context
    chunks = iter(chunks)
    while True:
        chunk = next(chunks, None)
        if chunk is not None:
            values = np.concatenate((values, chunk[1]), axis=1) if len(times) else chunk[1]
            times = np.concatenate((times, chunk[0]))
        ready = len(times) if chunk is None else max(given, len(times) - _REACH - 1)
        steps = np.diff(times, prepend=times[:1])
        gaps = np.concatenate(([False], _gaps(steps[1:], period)))
        starts = [given, *(np.flatnonzero(gaps[given + 1 : ready]) + given + 1).tolist()]
        for start, stop in zip(starts, [*starts[1:], ready], strict=True):
            if start < stop:
                cause = frames.CLOCK_JUMP if steps[start] < 0 else frames.MISSING
                yield Run(times[start:stop], values[:, start:stop], cause if gaps[start] else None)
        if chunk is None:
            return
        drop = max(0, ready - _REACH - 1)
        times, values, given = times[drop:], values[:, drop:], ready - drop
