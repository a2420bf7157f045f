"""The Allan-type deviations, against Stable32, NIST's tables, allantools and their definitions."""

import csv
import math

import allantools
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.noises import power_law
from truespan import metrology
from truespan.metrology import oadev, structure_function
from truespan.metrology.stability._differences import BLOCK_SIZE

# The nine-point test series of NIST SP 1065.
NINE_POINTS = np.array([892, 809, 823, 798, 671, 644, 883, 903, 677.0])
ALLAN_FAMILY = ["adev", "oadev", "mdev", "hdev", "ohdev", "tdev", "totdev"]
ALL_DEVIATIONS = [*ALLAN_FAMILY, "structure_function"]


def curve(name, values, **options):
    """Columns: tau, deviation, low, high, terms."""
    return np.array(getattr(metrology, name)(values, **options)).reshape(-1, 5)


@pytest.mark.parametrize("name", ALLAN_FAMILY)
def test_the_deviations_of_an_oscillator_match_stable32(real_log, name):
    expected = np.loadtxt(real_log(f"ocxo/stable32_{name}_alltau.txt"))
    found = curve(name, np.loadtxt(real_log("ocxo/ocxo_frequency.txt")), taus=expected[:, 1])
    assert found[:, 1] / 1e7 == pytest.approx(expected[:, 5], rel=1e-4, abs=0)
    assert list(found[:, 4]) == list(expected[:, 2])


@pytest.mark.parametrize("name", ALLAN_FAMILY[1:])
def test_the_deviations_and_limits_of_a_counter_match_stable32(real_log, name):
    expected = np.loadtxt(real_log(f"keysight_tic/tic_{name}.txt"))
    found = curve(name, np.loadtxt(real_log("keysight_tic/tic_phase.txt")), taus=expected[:, 1], phase=True)
    assert found[:, 1] == pytest.approx(expected[:, 5], rel=1e-4, abs=0)
    if name != "totdev":
        assert found[:11, 2:4] == pytest.approx(expected[:11, [4, 6]], rel=1e-3, abs=0)  # up to 1024 s


def test_the_nbs14_series_give_their_published_deviations(real_log):
    rows = list(csv.DictReader(real_log("nbs14/expected.csv").read_text().splitlines()))
    assert {row["estimator"] for row in rows} == set(ALLAN_FAMILY)
    for row in rows:
        found = curve(row["estimator"], np.loadtxt(real_log(f"nbs14/{row['file']}")), taus=[int(row["tau"])])
        assert found[0, 1] == pytest.approx(float(row["deviation"]), rel=1e-6), row


@pytest.mark.parametrize("phase", [False, True])
@pytest.mark.parametrize("name", ALLAN_FAMILY)
def test_a_record_of_several_blocks_agrees_with_allantools(name, phase):
    values = np.random.default_rng(0).normal(size=4 * BLOCK_SIZE + 9001)
    taus = np.array([1, 2, 3, 6, 7, 100, 200, BLOCK_SIZE + 1233]) / 4
    kind = "phase" if phase else "freq"
    _, deviations, _, terms = getattr(allantools, name)(values, rate=4, data_type=kind, taus=taus)
    found = curve(name, values, rate=4, taus=taus, phase=phase)
    assert found[:, [0, 1, 4]] == pytest.approx(np.transpose([taus, deviations, terms]), rel=1e-8)


def terms_by_definition(name, values, m, phase):
    """Each term from its own samples, so that it is NaN if one of them is."""
    if name == "totdev":
        good = np.flatnonzero(~np.isnan(values))
        values = values[good[0] : good[-1] + 1] if len(good) else values[:0]
        if 2 * m > len(values) - phase:
            return []
        values = (
            np.pad(values, m - 1, "reflect", reflect_type="odd")
            if phase
            else np.pad(values, m - 1, "symmetric")
        )
    starts = range(len(values) - m + (not phase))
    means = np.array([(values[i + m] - values[i]) / m if phase else values[i : i + m].mean() for i in starts])
    allan = means[m:] - means[:-m]
    hadamard = (allan[m:] - allan[:-m]) / 6**0.5
    allan /= 2**0.5
    modified = [allan[i : i + m].mean() for i in range(len(allan) - m + 1)]
    return {"adev": allan[::m], "hdev": hadamard[::m], "ohdev": hadamard, "mdev": modified}.get(name, allan)


@settings(max_examples=150, deadline=None)
@given(
    name=st.sampled_from(["adev", "oadev", "mdev", "hdev", "ohdev", "totdev"]),
    count=st.integers(0, 60),
    bad_indices=st.sets(st.integers(0, 59), max_size=4),
    phase=st.booleans(),
)
def test_just_the_terms_that_touch_a_bad_sample_are_left_out(name, count, bad_indices, phase):
    values = np.random.default_rng(count).normal(5, 1, count)
    values[[index for index in bad_indices if index < count]] = np.nan
    expected = []
    for m in (1, 2, 3, 5, 10):
        terms = [term for term in terms_by_definition(name, values, m, phase) if not math.isnan(term)]
        expected += [m, math.hypot(*terms) / len(terms) ** 0.5, len(terms)] if terms else []
    found = curve(name, values, taus=[10, 1, 2, 3, 5, 5], phase=phase)
    assert found[:, [0, 1, 4]].ravel() == pytest.approx(expected)


def test_the_structure_function_is_the_rms_change_between_good_readings():
    values = power_law(-2, 500, seed=1)
    values[[0, 77, 78]] = np.nan
    expected = [np.nanmean((values[m:] - values[:-m]) ** 2) ** 0.5 for m in 2 ** np.arange(9)]
    assert curve("structure_function", values, rate=10)[:, 1] == pytest.approx(expected)
    from_phase = structure_function(np.append(0, NINE_POINTS.cumsum() / 10), rate=10, phase=True)
    assert from_phase[0].deviation == pytest.approx(91.22945 * 2**0.5)


@pytest.mark.parametrize("offset", [0, 1e9])
def test_nine_points_give_the_published_deviations_and_omit_taus_that_are_too_long(offset):
    found = oadev(NINE_POINTS + offset)
    assert [(point.tau, point.terms) for point in found] == [(1, 8), (2, 6), (4, 2)]
    assert [point.deviation for point in found[:2]] == pytest.approx([91.22945, 85.95287], rel=1e-7)
    assert oadev(NINE_POINTS + offset, taus=[5, 1e30]) == []


@pytest.mark.parametrize(
    "values", [np.where(NINE_POINTS == 671, np.nan, NINE_POINTS), np.ma.masked_equal(NINE_POINTS, 671)]
)
def test_a_nan_or_masked_sample_is_left_out(values):
    assert oadev(values)[0].deviation == pytest.approx(98.449, rel=1e-5)


@pytest.mark.parametrize("name", ["oadev", "totdev", "structure_function"])
def test_a_tenfold_rate_changes_only_the_taus(name):
    assert curve(name, NINE_POINTS, rate=10) == pytest.approx(curve(name, NINE_POINTS) / [10, 1, 1, 1, 1])


@pytest.mark.parametrize("phase", [False, True])
@pytest.mark.parametrize("name", ALL_DEVIATIONS)
def test_a_large_offset_loses_no_precision(name, phase):
    values = 1e9 + np.random.default_rng(0).normal(0, 1e-3, 5000)
    found, expected = (curve(name, v, rate=3, phase=phase) for v in (values, values - 1e9))
    assert found == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ALL_DEVIATIONS)
def test_a_constant_has_zero_deviation_and_too_few_samples_give_no_curve(name):
    assert set(curve(name, [0.1] * 100)[:, 1:4].ravel()) == {0}
    assert [len(curve(name, values)) for values in ([], [1], [np.nan] * 50, [1, np.nan] * 1)] == [0] * 4


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (NINE_POINTS, {"rate": 0}, "rate 0 "),
        (NINE_POINTS, {"rate": math.nan}, "rate nan "),
        (NINE_POINTS, {"taus": [1, -2]}, "tau -2 "),
        (NINE_POINTS, {"taus": [0.01], "rate": 10}, "tau 0.01 .* 0.1 s"),
        (NINE_POINTS, {"taus": "octave"}, "taus 'octave' "),
        (NINE_POINTS, {"taus": 4}, "taus 4 "),
        ([[1, 2], [3, 4]], {}, r"shape \(2, 2\)"),
        ([1, 2, -math.inf], {}, r"values\[2\] is -inf"),
        ([1, "high"], {}, "'high'"),
    ],
)
def test_a_bad_argument_is_refused_with_its_value(values, options, message):
    for name in [*ALL_DEVIATIONS, "noise_types"]:
        with pytest.raises(ValueError, match=message):
            getattr(metrology, name)(values, **options)
