"""Finding steps, trends and sines in noisy records."""

import numpy as np
import pytest
from pytest import approx

from tests.wander import flicker, lagged, resonant, walk, white, white_on_wander
from truespan.metrology.statistics.features import find_features, without

TIMES = np.arange(1000)


@pytest.mark.parametrize("noise", [white, lagged, walk, flicker, white_on_wander, resonant])
def test_noise_alone_rarely_gives_a_feature(noise):
    assert sum(bool(find_features(noise(seed, count))) for seed in range(12) for count in (40, 600)) <= 1


@pytest.mark.parametrize(("noise", "size"), [(white, 2), (lagged, 4), (walk, -9)])
def test_a_step_is_placed_and_sized(noise, size):
    [step] = find_features(noise(0, 1000) + size * (TIMES >= 400), rate=10)
    assert (step.kind, step.at, step.size) == ("step", approx(40, abs=0.25), approx(size, abs=3 * step.sd))


def test_a_trend_is_sized_per_second():
    [trend] = find_features(white(0, 1000) + 0.005 * TIMES, rate=10)
    assert (trend.kind, trend.size) == ("trend", approx(0.05, rel=0.1))


@pytest.mark.parametrize("amplitude", [0.5, 1000])
def test_a_sine_is_one_period_however_strong(amplitude):
    [sine] = find_features(white(0, 1000) + amplitude * np.sin(2 * np.pi * TIMES / 33.3))
    assert (sine.period, sine.size) == (approx(33.3, rel=0.01), approx(amplitude, abs=0.15))


def test_features_together_and_around_gaps_are_removed_down_to_the_noise():
    noise = white(3, 1000)
    noise[[5, 77]] = noise[500:540] = np.nan
    values = 1e9 + noise + 5 * (TIMES >= 300) - 4 * (TIMES >= 700) + 0.02 * TIMES + 2 * np.sin(TIMES / 7)
    found = find_features(values)
    assert [feature.kind for feature in found] == ["period", "step", "step", "trend"]
    rest = without(values, found)
    assert np.nanmedian(np.abs(rest - 1e9 - noise - np.nanmean(rest - 1e9 - noise))) < 0.15
    assert np.nanmean(rest) == approx(np.nanmean(values), abs=1e-5)


def test_a_long_record_that_is_searched_in_blocks_gives_true_sizes():
    times = np.arange(140_000)
    values = white(0, len(times)) + np.sin(2 * np.pi * times / 9) + 1e-5 * times
    sine, trend = found = find_features(values, rate=100)
    assert (sine.period, sine.size, trend.size) == approx((0.09, 1, 1e-3), rel=0.03)
    assert without(values, found, rate=100).std() == approx(1, abs=0.01)


def test_a_smooth_hump_is_no_trend():
    values = 50 * np.exp(-(((TIMES - 500) / 100) ** 2)) + 5 * np.sin(2 * np.pi * TIMES / 1000)
    assert "trend" not in [feature.kind for feature in find_features(values + 0.02 * white(0, 1000))]


def test_a_spike_is_no_step():
    assert find_features(walk(0, 1000) + 50 * (TIMES == 400)) == []


def test_a_rounded_slow_change_has_no_steps():
    assert [feature for feature in find_features(np.round(TIMES / 230)) if feature.kind == "step"] == []


def test_records_with_no_noise_are_read_exactly():
    assert find_features(np.ones(100)) == []
    assert [(feature.kind, feature.size) for feature in find_features(2.0 * TIMES)] == [("trend", approx(2))]
    assert [(feature.at, feature.size) for feature in find_features(3.0 * (TIMES >= 10))] == [(10, approx(3))]
