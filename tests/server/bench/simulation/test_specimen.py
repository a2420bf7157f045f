"""Simulated instruments: each term of a datasheet, the faults, and the processes that they measure."""

import numpy as np
import pytest
from pytest import approx
from scipy import signal, stats

from truespan.bench.simulation import Fault, Specimen, digitise, process_of
from truespan.bench.simulation.live import live_signal
from truespan.plant.schema import Wave
from truespan.service.plant_file import parse_plant

TIMES = np.arange(10.0)


def channel_of(sensor="", keys="", chain='"s"'):
    return parse_plant(f"""
        conditions.air = {{ unit = "degC", range = [0, 50] }}
        instruments.s = {{ {sensor} }}
        [channels.c]
        device = "d"
        unit = "degC"
        range = [0, 200]
        chain = [{chain}]
        {keys}
    """).channels["c"]


def specimen(sensor="", keys="", count=1, **options):
    return Specimen(channel_of(sensor, keys), np.random.default_rng(1), count, **options)


def test_accuracy_is_uniform_within_its_limit_and_bias_is_normal():
    errors = specimen('accuracy = "0.1 + 1 % reading"', count=500).signal(TIMES[:1], 90)[:, 0] - 90
    assert stats.kstest(errors, stats.uniform(-1, 2).cdf).statistic < 0.003
    errors = specimen("bias = { mean = -3, sd = 2 }", count=500).signal(TIMES[:1], 90)[:, 0] - 90
    assert stats.kstest(errors, stats.norm(-3, 2).cdf).statistic < 0.003


def test_two_instruments_of_a_kind_have_independent_errors():
    twice = Specimen(channel_of("accuracy = 1", chain='"s", "s"'), np.random.default_rng(1), 4000)
    assert twice.signal(TIMES[:1], 0).var() == approx(2 / 3, rel=0.05)


@pytest.mark.parametrize(
    ("sensor", "shares", "error"),
    [
        ("influence.air = { coefficient = [1, 0.5], per = 10, reference = 20 }", {}, 4),
        ("influence.air = { limit = 3, per = 10, reference = [10, 30] }", {"s.influence.air": -0.5}, -1.5),
        ("influence.air = { limit = 3, reference = 20 }", {"s.influence.air": 1}, 3),
        ('drift = { limit = 2, per = "1 day" }', {"s.drift": 0.5}, 3),
        ("resolution = 0.7", {}, 0.1),
    ],
)
def test_each_term_gives_the_error_that_its_datasheet_states(sensor, shares, error):
    simulated = specimen(sensor, "calibrated = 1970-01-02", shares=shares, start=4 * 86400)
    assert simulated.signal(TIMES[:1], 100, {"air": 40}).item() == approx(100 + error)


def test_noise_grows_with_its_condition():
    noisy = specimen("noise = 1, influence.air = { noise = 1, per = 10, reference = 20 }", count=2)
    readings = noisy.signal(np.arange(10_000.0), 0, {"air": np.array([[20], [0]])})
    assert readings.std(axis=1) == approx([1, 3], rel=0.03)


def test_filtered_noise_has_the_statistics_of_a_step_by_step_filter():
    channel = parse_plant("""
        instruments = { s = { noise = 2, noise_bandwidth = "5 Hz" }, f.time_constant = 0.45 }
        channels.c = { device = "d", unit = "V", range = [-9, 9], chain = ["s", "f"] }
    """).channels["c"]
    random = np.random.default_rng(1)
    stepped = np.random.default_rng(2).normal(size=2_000_000)
    simulated = Specimen(channel, random).signal(np.arange(100_000) / 5, 0)[0]
    fast, slow = np.exp(-0.005 / np.array([0.05, 0.45]))
    stepped = signal.lfilter([2 * (1 - fast**2) ** 0.5 * (1 - slow)], np.poly([fast, slow]), stepped)[::40]
    assert simulated.std() == approx(stepped.std(), rel=0.02)
    assert np.mean(simulated[1:] * simulated[:-1]) == approx(np.mean(stepped[1:] * stepped[:-1]), rel=0.1)


def test_an_error_in_the_signals_unit_is_added_behind_the_curve():
    simulated = specimen('bias.mean = "0.1 ohm"', 'curve = "Pt100"')
    assert simulated.signal(TIMES[:1], 100).item() == approx(138.5055 + 0.1)


def test_the_correction_undoes_what_the_sensor_does():
    assert specimen(keys="correction.polynomial = [2]").signal(TIMES[:1], 100).item() == approx(98)


def test_hysteresis_is_backlash():
    simulated = specimen("hysteresis = 2", shares={"s.hysteresis": -1})
    truth = np.array([0, 5, 4.5, 2, 3, 9.0])
    readings = [simulated.signal(TIMES[part], truth[part])[0] for part in (slice(2), slice(2, 6))]
    assert np.concatenate(readings).tolist() == [-1, 4, 4, 3, 3, 8]


@pytest.mark.parametrize(("numerator", "denominator"), [([1], [1, 2]), ([1, 0.3], [1, 0.2, 0.25])])
def test_a_response_is_that_of_scipy(numerator, denominator):
    times = np.arange(4000) / 200
    truth = np.sin(times) + np.clip(times - 5, 0, 1)
    simulated = specimen(f"transfer = {{ numerator = {numerator}, denominator = {denominator} }}")
    readings = np.hstack(
        [simulated.signal(times[part], truth[part]) for part in np.split(np.arange(4000), 4)]
    )
    assert readings[0] == approx(signal.lsim((numerator[::-1], denominator[::-1]), truth, times)[1], abs=1e-4)


def test_the_converter_reports_centres_and_clips():
    values = digitise(channel_of(keys="adc.bits = 2"), np.array([-9, 49, 51, 999, np.nan]))
    np.testing.assert_array_equal(values, [25, 25, 75, 175, np.nan])


@pytest.mark.parametrize(
    ("fault", "readings"),
    [
        (Fault("step", 10, 2, 4), [0, 1, 12, 13, 4, 5]),
        (Fault("step", 10, 1, 2, every=3), [0, 11, 2, 3, 14, 5]),
        (Fault("drift", 40, 1, 5), [0, 1, 12, 23, 34, 5]),
        (Fault("stuck", start=2, end=5), [0, 1, 1, 1, 1, 5]),
        (Fault("dropout", start=2, end=4), [0, 1, np.nan, np.nan, 4, 5]),
    ],
)
def test_a_fault_acts_for_its_time_and_across_blocks(fault, readings):
    simulated = specimen(faults=[fault])
    np.testing.assert_allclose(
        np.hstack([simulated.signal(t, t) for t in np.split(TIMES[:6], 2)])[0], readings
    )


def test_a_process_keeps_to_its_declared_rate_and_sd():
    channel = channel_of(keys="signal = { sd = 2, correlation_time = 5, max_rate = 0.5 }")
    truth = process_of(channel, np.random.default_rng(1), 200)(np.arange(1000.0))
    assert np.abs(np.diff(truth)).max() <= 0.5 and truth.std() == approx(2, rel=0.05)


def test_a_live_source_has_its_sine_behind_the_curve():
    source = live_signal(Wave(100, 50, 4, 0), channel_of(keys='curve = "4-20 mA"').curve)
    assert source(10**9 * (1_800_000_000 + np.arange(5))) == approx([12, 16, 12, 8, 12])


@pytest.mark.parametrize("period", [1e-12, 1e300])
def test_a_live_source_has_its_noise_at_any_period(period):
    values = live_signal(Wave(0, 1e-3, period, 0.5), None, seed=0)(10**18 + np.arange(40_000))
    assert values.std() == approx(0.5, rel=0.02)
