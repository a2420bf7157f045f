"""Fitting an instrument's dynamics to a recorded step."""

import numpy as np
import pytest
from pytest import approx
from scipy import signal

from tests.calibrations import step_coverages
from truespan.bench.calibration.lines import step_lines
from truespan.bench.calibration.step import Moment, fit_step, moment_of
from truespan.metrology.instruments.dynamics import dynamic_share
from truespan.metrology.instruments.step_response import Transient
from truespan.service.plant_file import parse_plant
from truespan_edge.errors import BadInput

TIMES = np.arange(400) / 10
NOISE = np.random.default_rng(1).normal(0, 0.002, len(TIMES))


@pytest.mark.parametrize("damping", [None, 0.2, 0.69, 0.7, 1.0, 2.5])
def test_the_responses_are_those_of_scipy(damping):
    transient = Transient(0.5, 2.0, damping)
    times = np.arange(0, 90, 0.05)
    hertz = np.geomspace(0.01, 5, 20)
    system = signal.lti([1], transient.denominator[::-1])
    step = system.step(T=times)[1]
    gain = system.freqresp(2 * np.pi * hertz)[1]
    assert transient.step(times + 0.5) == approx(step, abs=1e-8)
    assert transient.impulse(times + 0.5) == approx(system.impulse(T=times)[1], abs=1e-8)
    assert transient.gain(hertz) == approx(abs(gain))
    assert transient.phase(hertz) == approx(np.angle(gain, deg=True) - 180 * hertz)
    assert transient.settling_time() == approx(0.5 + times[abs(step - 1) > 0.05][-1], abs=0.05)


def test_the_sensitivities_of_one_lag_have_their_closed_forms():
    slopes = Transient(0.0, 2.0).sensitivity(Transient.step, TIMES)
    assert slopes["time_constant"] == approx(-TIMES / 4 * np.exp(-TIMES / 2), abs=1e-6)
    assert slopes["dead_time"] == approx(-np.exp(-TIMES / 2) / 2, abs=1e-6)


@pytest.mark.parametrize("case", [{}, {"damping": 1.3, "noise": 0.2}])
def test_a_simulated_instrument_is_recovered_within_the_stated_uncertainty(case):
    coverage = step_coverages(20, **case)
    assert min(coverage.values()) >= 0.85, coverage


@pytest.mark.parametrize("damping", [0.05, 0.4, 1.3])
def test_a_falling_second_order_step_is_not_mistaken_for_a_first_order_one(damping):
    true = Transient(0.5, min(2.0, damping * 2), damping)
    found = fit_step(TIMES, 7 - true.step(TIMES - 3) + NOISE, Moment(3))
    assert found.transient == approx(true, rel=0.03)


def test_the_lines_for_a_dead_time_give_its_lag_and_its_dynamic_error():
    found = fit_step(TIMES, Transient(1.0, 2.0).step(TIMES - 3) + NOISE, Moment(3))
    head = 'channels.p = { device = "d", unit = "V", range = [0, 1], chain = ["i"] }\n[instruments.i]\n'
    [instrument] = parse_plant(head + "\n".join(step_lines(found))).channels["p"].chain
    assert instrument.response.delay == approx(3, rel=0.01)
    # Behind a delay L and a lag T, a slowly wandering signal is off by a variance of (2L + T)/θ.
    assert dynamic_share(instrument.response, 1e4) == approx(4e-4, rel=0.01)


def test_a_log_that_begins_at_the_step_gives_the_time_constant_but_no_dead_time():
    found = fit_step(TIMES, Transient(0.0, 2.0).step(TIMES) + NOISE, Moment(0))
    assert found.dead_time is None
    assert found.time_constant.low < 2 < found.time_constant.high < 2.02


def test_the_moment_of_a_step_lies_between_two_samples_of_the_reference():
    assert moment_of(TIMES, 5.0 - (TIMES > 3.05)) == approx((3.05, 0.05))
    with pytest.raises(BadInput, match="one step"):
        moment_of(TIMES, TIMES // 10 % 2)


@pytest.mark.parametrize(
    ("readings", "why"),
    [
        (NOISE, "no single step"),
        (0 * TIMES, "no step"),
        (TIMES + NOISE, "no single step"),
        ((TIMES > 9) + NOISE, "higher rate"),
        (Transient(1.0, 2.0).step(TIMES) + NOISE, "before the step"),
    ],
)
def test_a_log_that_is_no_step_response_is_refused(readings, why):
    with pytest.raises(BadInput, match=why):
        fit_step(TIMES, readings, Moment(5))
