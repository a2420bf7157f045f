from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from truespan_device.frames import CLOCK_JUMP, MISSING
from truespan_edge import runs
from truespan_edge.runs import infer_period, split_at_gaps


def gaps(times, period, cuts=()):
    """The cause of each gap by the row that follows it. No row may be lost or moved."""
    times, rows = np.array(times, np.int64), np.arange(len(times), dtype=float)[None]
    chunks = zip(np.split(times, cuts), np.split(rows, cuts, axis=1), strict=True)
    found = list(split_at_gaps(chunks, period))
    assert np.array_equal(np.concatenate([run.times for run in found]), times)
    assert np.array_equal(np.hstack([run.values for run in found]), rows)
    return {int(run.values[0, 0]): run.gap for run in found if run.gap is not None}


def test_a_gap_is_a_step_of_more_than_one_and_a_half_periods():
    assert gaps([0, 100, 250, 350, 501, 601], 100) == {4: MISSING}


def test_the_period_is_the_median_step_however_long_the_gaps():
    assert infer_period(np.cumsum([100, 100, 200, 100, 101, 99, 90_000, 100])) == 100


def test_frequent_outages_are_not_taken_for_bursts():
    random = np.random.default_rng(1)
    steps = np.where(random.random(2000) < 0.08, random.exponential(3000, 2000).astype(int) + 200, 100)
    assert infer_period(np.cumsum(steps)) == 100


@pytest.mark.parametrize("times", [[5], [5, 5, 5]])
def test_there_is_no_period_if_no_time_passes(times):
    assert infer_period(np.array(times)) is None


def test_one_wild_stamp_loses_no_row():
    times = np.array([0, 1, 2, 99999, 4, 5]) * 10**9
    assert infer_period(times) == 10**9
    assert gaps(times, 10**9) == {3: MISSING, 4: CLOCK_JUMP}


def test_a_late_stamp_is_no_gap():
    assert gaps([0, 100, 290, 300, 400], 100) == {}


def test_a_repeated_stamp_far_away_does_not_hide_a_gap():
    assert gaps(np.cumsum([100, 0, *[100] * 50, 200, 100]), 100) == {52: MISSING}


def test_a_clock_that_runs_a_little_fast_does_not_hide_a_gap():
    assert gaps(np.cumsum([*[90] * 20, 180, *[90] * 20]), 100) == {20: MISSING}


@pytest.mark.parametrize(("size", "step"), [(2, 0), (5, 200), (10, 10), (100, 0), (1000, 0)])
def test_bursts_are_not_gaps_but_a_missing_burst_is(size, step):
    rows = np.arange(200 * size)
    times = rows // size * size * 1000 + rows % size * step
    period = infer_period(times)
    assert period == pytest.approx(1000, rel=0.01)
    assert gaps(times, period) == {}
    assert gaps(times[rows // size != 50], 1000) == {50 * size: MISSING}


def test_whole_second_stamps_of_a_slightly_faster_logger_give_its_rate():
    assert infer_period(np.arange(1000) * 8 // 10 * 1000) == pytest.approx(800, rel=0.01)


@given(
    st.lists(st.sampled_from([0, 0, 10, 10, 100, 100, 150, 200, 700, -300]), min_size=1, max_size=120),
    st.lists(st.integers(0, 120)),
    st.sampled_from([3, 12, 4096]),
)
def test_gaps_do_not_depend_on_the_chunks(steps, cuts, nearby_rows):
    with mock.patch.object(runs, "_NEARBY_ROWS", nearby_rows):
        assert gaps(np.cumsum(steps), 100, sorted(cuts)) == gaps(np.cumsum(steps), 100)


@given(st.lists(st.integers(75, 400), min_size=1))
def test_without_short_steps_every_long_step_is_a_gap(steps):
    expected = {row: MISSING for row, step in enumerate(steps, 1) if step > 150}
    assert gaps(np.cumsum([0, *steps]), 100) == expected


def test_the_bursts_of_a_real_gyro_are_not_gaps(real_log):
    path = real_log("mpu6050_static/gyro_counts_first40000.csv")
    times = np.round(np.loadtxt(path, delimiter=",", skiprows=1, usecols=0) * 1e9).astype(np.int64)
    assert infer_period(times) == pytest.approx(1e7, rel=0.01)
    assert gaps(times, infer_period(times)) == {}
