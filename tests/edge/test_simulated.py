from types import SimpleNamespace

import numpy as np
import pytest

from truespan_device import frames
from truespan_edge import simulated
from truespan_edge.simulated import Wave, simulate

SECOND = 10**9
START = 1_800_000_000 * SECOND


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=START)
    monkeypatch.setattr(simulated, "time", SimpleNamespace(time_ns=lambda: clock.now))
    return clock


def test_a_wave_has_its_mean_amplitude_and_period():
    values = Wave(10, 2, 4).at(START + SECOND * np.arange(5), np.random.default_rng(0))
    assert values == pytest.approx([10, 12, 10, 8, 10])


def test_noise_has_its_standard_deviation():
    values = Wave(0, noise=0.5).at(np.arange(40_000), np.random.default_rng(0))
    assert values.std() == pytest.approx(0.5, rel=0.02)


@pytest.mark.parametrize("period", [1e-12, 1e300])
def test_any_period_gives_finite_values(period):
    assert np.isfinite(Wave(0, 1, period).at(np.array([START]), np.random.default_rng(0))).all()


def test_each_sample_comes_once_when_it_falls_due(clock):
    source, given = simulate([Wave(1), Wave(2)], SECOND), []
    for seconds in (0, 0.5, 1, 1, 4.2):
        clock.now = START + round(seconds * SECOND)
        run = next(source)
        assert run.gap is None and run.values.tolist() == [[1] * len(run.times), [2] * len(run.times)]
        given.append(((run.times - START) / SECOND).tolist())
    assert given == [[0], [], [1], [], [2, 3, 4]]


@pytest.mark.parametrize(("seconds", "cause"), [(3600, frames.OVERRUN), (-3600, frames.CLOCK_JUMP)])
def test_a_leap_of_the_clock_is_one_gap(clock, seconds, cause):
    source = simulate([Wave(1)], SECOND)
    next(source)
    for gap, step in ((cause, seconds), (None, 1)):
        clock.now += step * SECOND
        run = next(source)
        assert (run.times.tolist(), run.gap) == ([clock.now], gap)
