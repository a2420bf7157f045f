"""Static calibration: errors, correction, accuracy class, and the spread between specimens."""

import numpy as np
import pytest
from GTC import type_a
from pytest import approx

from tests.calibrations import (
    GAIN,
    NOISE,
    SPAN,
    ZERO,
    calibrate_one,
    correction_trial,
    gauge_channel,
    simulate_cycles,
    static_coverages,
)
from truespan.bench.calibration import lines
from truespan.bench.calibration.pairs import Pairs, set_points
from truespan.bench.calibration.static import Terms, calibrate
from truespan.service.plant_file import parse_plant
from truespan_edge.errors import BadInput

# The thermometer calibration of JCGM 100, example H.3.
H3_READINGS = np.array(
    [21.521, 22.012, 22.512, 23.003, 23.507, 23.999, 24.513, 25.002, 25.503, 26.010, 26.511]
)
H3_CORRECTIONS = -np.array([171, 169, 166, 159, 164, 165, 156, 157, 159, 161, 160]) / 1000


def plant_text(channel_lines, instrument_lines, span=SPAN):
    head = [
        "[devices.d]",
        'rate = "1 Hz"',
        "[channels.p]",
        'device = "d"',
        'unit = "kPa"',
        'chain = ["gauge"]',
    ]
    return "\n".join(
        [*head, f"range = {list(span)}", *channel_lines, "[instruments.gauge]", *instrument_lines]
    )


def test_the_thermometer_of_gum_h3_has_the_published_correction():
    correction = calibrate_one(H3_READINGS + H3_CORRECTIONS, H3_READINGS, span=(20, 30)).correction
    intercept, slope = correction.coefficients
    [at_30] = correction.at(np.array([30.0]))
    assert intercept[:2] == approx((-0.17120, 0.00288), abs=5e-6)
    assert slope[:2] == approx((0.002183, 0.000668), abs=5e-7)
    assert at_30[:2] == approx((-0.14938, 0.00414), abs=5e-6)


def test_a_stated_degree_gives_the_plain_least_squares_interval():
    correction = calibrate_one(H3_READINGS + H3_CORRECTIONS, H3_READINGS, span=(20, 30), degree=1).correction
    intercept, slope = type_a.line_fit(H3_READINGS, H3_CORRECTIONS).a_b
    expected = intercept + 30 * slope
    [found] = correction.at(np.array([30.0]))
    assert found.high - found.value == approx(2.262157 * expected.u)


@pytest.mark.parametrize("case", [{"bow": 0.03}, {"setting": 0.03, "dwell": 5}])
def test_a_simulated_instrument_is_recovered_within_the_stated_uncertainty(case):
    coverage = static_coverages(100, **case)
    assert min(coverage.values()) >= 0.89, coverage
    assert min(coverage[name] for name in ("zero", "gain", "hysteresis")) < 1  # so they are not just wide


def test_a_set_point_has_the_mean_and_the_difference_of_its_two_sides():
    reference = [0, 50, 100, 100, 50, 0] * 2
    errors = [0.1, 0.2, 0.5, 0.5, 0.6, 0.1, 0.12, 0.22, 0.52, 0.52, 0.62, 0.12]
    found = calibrate_one(reference, np.add(reference, errors), np.tile([1, 1, 1, -1, -1, -1], 2))
    middle = found.errors.points[1]
    assert (middle.systematic.value, middle.hysteresis.value) == approx((0.41, 0.4))
    assert found.errors.largest_hysteresis.value == approx(0.4)
    assert found.correction.hysteresis == approx(0.4, rel=0.05)


def test_the_ends_of_a_cycle_are_not_biased_by_being_approached_from_one_side():
    reference = np.array([25, 50, 75, 100, 75, 50, 25, 0.0] * 2)
    direction = np.tile(np.repeat([1, -1], 4), 2)
    errors = calibrate_one(reference, reference + 0.3001 - 0.1 * direction, direction).errors
    assert (errors.zero.value, errors.gain.value, errors.nonlinearity.value) == approx(
        (0.3001, 0, 0), abs=1e-9
    )


def test_readings_that_all_agree_are_still_uncertain_by_their_last_digit():
    reference = np.tile([0, 25.5, 50, 75.5, 100], 20)
    found = calibrate_one(reference, reference)
    assert found.errors.sd.value == approx(0.1 / 12**0.5)
    assert found.errors.points[2].systematic.high > 0.05


def test_set_points_are_found_when_the_reference_is_never_quite_the_same():
    assert set_points(np.array([0.01, 4.99, 10.0, 5.02, -0.01])).tolist() == [0, 1, 2, 1, 0]
    assert np.bincount(set_points(np.linspace(0, 1, 1000))).tolist() == [50] * 20


@pytest.mark.parametrize(
    ("up", "down", "fit", "best"), [(0.5, 0.5, True, 0.5), (0.51, 0.51, False, 0.6), (-0.3, 0.3, False, 0.6)]
)
def test_the_class_bounds_both_the_error_and_the_hysteresis(up, down, fit, best):
    reference = np.array([0.1, 50.1, 99.1, 99.1, 50.1, 0.1])
    direction = np.repeat([1, -1], 3)
    verdict = calibrate_one(
        reference, reference + np.repeat([up, down], 3), direction, accuracy_class=0.5
    ).verdict
    assert (verdict.fit, verdict.best_class) == (fit, best)


def test_a_dead_instrument_is_unfit_and_gets_no_correction():
    found = calibrate_one([0, 25, 50, 75, 100], [4.0] * 5, accuracy_class=1)
    assert (found.verdict.fit, found.correction) == (False, None)


def test_too_few_readings_are_refused():
    with pytest.raises(BadInput, match="2 readings at 2 set points"):
        calibrate_one([0, 100], [0.1, 100.1])


def test_the_spread_over_specimens_is_that_of_their_systematic_errors():
    reference, direction, readings = simulate_cycles(gauge_channel(), np.random.default_rng(1), 4)
    shifts = np.array([-0.6, -0.1, 0.2, 0.9])
    found = calibrate(
        {
            str(shift): Pairs(reference, row + shift, direction, set_points(reference))
            for shift, row in zip(shifts, readings, strict=True)
        },
        Terms(SPAN, accuracy_class=1.5),
    )
    top = [*found.spread.points.values()][-1]
    assert (top.mean.value, top.sd.value) == approx((ZERO + 100 * GAIN + 0.1, shifts.std(ddof=1)), abs=0.03)
    assert [each.verdict.fit for each in found.specimens] == [True, True, True, False] and found.fit is False
    [gauge] = parse_plant(plant_text([], lines.type_lines(found))).channels["p"].chain
    assert gauge.bias[1].fixed > top.sd.value


@pytest.mark.parametrize(("middle", "half"), [(1e7, 1), (0, 1e9)])
def test_a_correction_whose_coefficients_cannot_be_written_becomes_a_table(middle, half):
    share = np.tile(np.linspace(-1, 1, 9), 2)
    reference = middle + half * share
    span = (middle - half, middle + half)
    reading = reference + half * (0.01 * share**5 + np.random.default_rng(1).normal(0, 1e-5, 18))
    text = plant_text(lines.channel_lines(calibrate_one(reference, reading, span=span).correction), [], span)
    assert parse_plant(text).channels["p"].curve.value(reading) - reference == approx(0, abs=1e-4 * half)


@pytest.mark.parametrize("hysteresis", [0.01, 0.6])
def test_the_pasted_correction_narrows_the_real_error_and_the_interval_still_holds(tmp_path, hysteresis):
    before, after, coverage = correction_trial(tmp_path, 12, hysteresis)
    assert after < 1.2 * np.hypot(NOISE, hysteresis / 2) < before / 2
    assert coverage >= 0.94
