"""The interval that follows the latest steps, and its running score."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.bench import Bench
from tests.server.alarms.plants import noise, restarted, text
from truespan.budget.hold import advance_averages, averages_within
from truespan.budget.model import SD

EXACT = "accuracy = 1e-6"


def bursty(count, seed=1):
    """A process with 8 moments to a sample. Its pace changes a hundredfold, in bursts."""
    random = np.random.default_rng(seed)
    pace = np.where(random.random(count // 25) < 0.2, 0.1, 0.001).repeat(25 * 8)
    return (pace * random.standard_t(4, count * 8)).cumsum().reshape(count, 8)


@given(st.lists(st.floats(0, 1e6), min_size=95, max_size=95))
def test_the_matrix_form_gives_the_plain_moving_averages(steps):
    sizes = np.array([0, *steps]).reshape(3, 32)
    before = advance_averages(np.zeros((1, 2)), np.zeros(3, int), np.ones(3, bool), sizes)
    for found, weight in zip(averages_within(before, np.arange(3), sizes), (0.5, 0.02), strict=True):
        weights = (1 - weight) ** np.arange(95)[::-1]
        plain = [np.average(steps[:count], weights=weights[-count:]) for count in range(1, 96)]
        assert found[:, 1:].ravel()[1:] == pytest.approx(plain, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize(("confidence", "least", "most"), [(0.95, 0.94, 0.975), (0.99, 0.98, 0.998)])
def test_the_interval_holds_a_bursty_process_and_is_narrow_between_the_bursts(bench, confidence, least, most):
    plant = bench(f"site.confidence = {confidence}\n" + text(EXACT, x=""))
    truth = bursty(20_000)
    plant.feed(truth[:, 0])
    bound = plant.readings("x").upper
    error = np.abs(truth - truth[:, :1])
    is_held = error <= bound[:, None]
    step = np.abs(np.diff(truth[:, 0], prepend=0))
    assert least < is_held.mean() < most
    assert is_held[step > np.quantile(step, 0.95)].mean() > 0.93
    assert np.median(bound) < np.quantile(error, is_held.mean()) / 5


def test_a_window_has_the_terms_and_the_extremes_of_its_changed_readings(bench):
    plant = bench(text(EXACT, x=""))
    plant.feed(bursty(2000)[:, 0])
    readings, windows = plant.readings("x"), plant.windows("x")
    upper = readings.upper.reshape(-1, 10)
    assert windows.widest == pytest.approx(upper.max(axis=1))
    assert windows.floor == pytest.approx((readings.value - readings.upper).reshape(-1, 10).min(axis=1))
    assert 1.96 * np.linalg.norm(windows.terms[1:, SD], axis=1) == pytest.approx(upper[1:, -1], rel=0.01)


@settings(max_examples=8)
@given(cuts=st.lists(st.integers(1, 59), max_size=12, unique=True))
def test_bounds_and_score_do_not_depend_on_the_batches(tmp_path_factory, cuts):
    values = bursty(600)[:, 0]
    values[[100, 101, 350]] = np.nan
    whole, pieces = (Bench(text(x=""), tmp_path_factory.mktemp("store")) for _ in range(2))
    with whole.store, pieces.store:
        whole.feed(values)
        messages = pieces.devices["d"].sample(values)
        for first, end in itertools.pairwise([0, *sorted(cuts), None]):
            pieces.take(messages[first:end])
        assert pieces.readings("x").upper == pytest.approx(whole.readings("x").upper, rel=1e-4, nan_ok=True)
        assert pieces.pipeline.score("x") == pytest.approx(whole.pipeline.score("x"))


def test_the_score_is_near_the_confidence_for_noise_and_cannot_see_an_offset(bench):
    plant = bench(text(declared="", measured="", off=""))
    plant.feed(noise(0.01, 8000), noise(0.3, 8000), 50 + noise(0.01, 8000))
    declared, measured, off = map(plant.pipeline.score, plant.plant.channels)
    assert declared.samples == 7999 and off == pytest.approx(declared, abs=1e-3)
    assert 0.94 < declared.share < 0.965 and 0.94 < measured.share < 0.98


def test_the_score_shows_intervals_that_fail(bench):
    plant = bench(text(EXACT, x=""))
    plant.feed((np.arange(4000) // 10 % 2) * 5.0)  # Each switching comes out of a dead calm.
    assert plant.pipeline.score("x").share == pytest.approx(0.9, abs=0.01)


def test_a_step_of_one_code_is_no_miss(bench):
    plant = bench(text("resolution = 0.1", x=""))
    plant.feed(np.round(np.arange(4000) / 80, 1))
    assert plant.pipeline.score("x").share == 1


def test_the_score_needs_50_samples_and_outlasts_a_restart_with_another_channel(bench):
    plant = bench(text(x=""))
    plant.feed(noise(0.01, 40))
    assert np.isnan(plant.pipeline.score("x").share)
    plant.feed(noise(0.01, 960, 2))
    before = plant.pipeline.score("x")
    plant.pipeline.save_memory()
    plant = restarted(bench, plant, text(new="", x=""))
    assert plant.pipeline.score("x") == before and plant.pipeline.score("new").samples == 0
