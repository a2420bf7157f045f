"""The confidence limits of the deviations. Run this file as a script to print a table of their coverage."""

import itertools

import allantools
import numpy as np
import pytest

from tests.noises import power_law
from truespan import metrology
from truespan.metrology.stability._degrees_of_freedom import greenhall_freedom


@pytest.mark.parametrize(("overlapping", "modified"), [(False, False), (True, False), (True, True)])
def test_degrees_of_freedom_agree_with_allantools(overlapping, modified):
    points = 100_000
    for alpha, order, m in itertools.product(range(-2, 3), (2, 3), (1, 4, 20, 300, 5000)):
        terms = 1 + (points - order * m - (m if modified else 1)) // (1 if overlapping else m)
        expected = allantools.edf_greenhall(alpha, order, m, points, overlapping, modified)
        found = greenhall_freedom(alpha, order, m, terms, overlapping=overlapping, modified=modified)
        assert found == pytest.approx(expected, rel=0.03), (alpha, order, m)


def coverage(name, alpha, runs, taus):
    """At each tau, the share of 1,024-point records whose limits hold the deviation of all records pooled."""
    estimator = getattr(metrology, name)
    curves = np.array([estimator(power_law(alpha, 1024, seed), taus=taus) for seed in range(runs)])
    truth = np.sqrt(np.mean(curves[:, :, 1] ** 2, axis=0))
    return np.mean((curves[:, :, 2] <= truth) & (truth <= curves[:, :, 3]), axis=0)


@pytest.mark.parametrize(
    ("name", "alpha"),
    [
        ("oadev", 2),
        ("oadev", 0),
        ("oadev", -2),
        ("mdev", -1),
        ("hdev", 0),
        ("totdev", 0),
        ("structure_function", 0),
    ],
)
def test_the_limits_hold_the_true_deviation_about_as_often_as_stated(name, alpha):
    *identified, beyond = coverage(name, alpha, 200, taus=[4, 16, 128])
    assert identified == pytest.approx([0.683] * 2, abs=0.1)  # three sd of a share of 200
    assert beyond > 0.583


if __name__ == "__main__":
    for name, alpha in itertools.product(("oadev", "mdev", "ohdev", "totdev"), range(2, -3, -1)):
        print(name, alpha, coverage(name, alpha, 1000, taus=[1, 4, 16, 128]), flush=True)
