"""The noise generators, checked against theory."""

import allantools
import numpy as np
import pytest
from pytest import approx

from truespan.bench.simulation import Flicker, Walk, Wander, White

PERIOD = 0.1
OCTAVES = 2 ** np.arange(8)
TIMES = PERIOD * np.arange(1 << 14)
# For each kind of noise: how to make it, and its Allan deviation in theory.
COLOURS = {
    "white": (lambda random, count: White(2, random, count), 2 / np.sqrt(OCTAVES)),
    "flicker": (lambda random, count: Flicker(2, PERIOD, random, count), np.full(8, 2)),
    # Sampled at points, a walk has a little more than sd·√(τ/3) at the shortest times.
    "walk": (
        lambda random, count: Walk(2, random, count),
        2 * np.sqrt(PERIOD * (2 * OCTAVES**2 + 1) / (6 * OCTAVES)),
    ),
}


@pytest.mark.parametrize("colour", COLOURS)
def test_each_colour_has_the_allan_deviation_of_theory(colour):
    make, theory = COLOURS[colour]
    rows = make(np.random.default_rng(1), 32)(TIMES)
    curves = [allantools.oadev(row, 1 / PERIOD, "freq", PERIOD * OCTAVES)[1] for row in rows]
    assert np.sqrt(np.mean(np.square(curves), axis=0)) == approx(theory, rel=0.03)


@pytest.mark.parametrize("colour", COLOURS)
def test_noise_made_in_blocks_equals_noise_made_at_once(colour):
    whole, pieces = (COLOURS[colour][0](np.random.default_rng(2), 3) for _ in range(2))
    joined = np.hstack([pieces(each) for each in np.split(TIMES[:500], [1, 2, 77])])
    assert joined == approx(whole(TIMES[:500]), abs=1e-12)


def test_a_wander_has_its_autocorrelation_at_uneven_times():
    times = np.array([0, 0.1, 3, 3.5, 20])
    rows = Wander(7, 2, 5, np.random.default_rng(3), 40_000)(times)
    assert rows.mean(axis=0) == approx(7, abs=0.04)
    assert np.cov(rows.T) == approx(4 * np.exp(-np.abs(times - times[:, None]) / 5), abs=0.1)
