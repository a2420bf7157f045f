from types import SimpleNamespace

import numpy as np
import pytest

from truespan_device import frames
from truespan_edge import simulated
from truespan_edge.simulated import simulate

SECOND = 10**9
START = 1_800_000_000 * SECOND


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=START)
    monkeypatch.setattr(simulated, "time", SimpleNamespace(time_ns=lambda: clock.now))
    return clock


def test_each_sample_comes_once_when_it_falls_due(clock):
    source, given = simulate([np.ones_like, np.zeros_like], SECOND), []
    for seconds in (0, 0.5, 1, 1, 4.2):
        clock.now = START + round(seconds * SECOND)
        run = next(source)
        assert run.gap is None and run.values.tolist() == [[1] * len(run.times), [0] * len(run.times)]
        given.append(((run.times - START) / SECOND).tolist())
    assert given == [[0], [], [1], [], [2, 3, 4]]


@pytest.mark.parametrize(("seconds", "cause"), [(3600, frames.OVERRUN), (-3600, frames.CLOCK_JUMP)])
def test_a_leap_of_the_clock_is_one_gap(clock, seconds, cause):
    source = simulate([np.ones_like], SECOND)
    next(source)
    for gap, step in ((cause, seconds), (None, 1)):
        clock.now += step * SECOND
        run = next(source)
        assert (run.times.tolist(), run.gap) == ([clock.now], gap)
