"""Qualifying a user's function, and compensating for its bias."""

import numpy as np
import pytest

from truespan.qualification import qualify_function
from truespan_edge.errors import BadInput

BOX = {"x": (-1, 3), "y": (100, 200)}
BIASES = {
    "constant": lambda x, y: 0.7,
    "plane": lambda x, y: 1 + x - y / 50,
    "linear_product": lambda x, y: (x - 1) * (y - 150) / 30,
    "quadratic_product": lambda x, y: (x * x - 2 * x) * (1 + ((y - 140) / 50) ** 2),
    "fourier": lambda x, y: 0.5 + np.sin(np.pi * x) * np.cos(2 * np.pi * y / 100),
}


def qualify(bias, noise, **options):
    def signal(random, x, y):
        return x + bias(x, y) + noise * random.normal(), x

    return qualify_function(float, signal, BOX, **options)


@pytest.mark.parametrize("family", BIASES)
def test_a_known_bias_is_removed_at_fresh_points_by_its_own_family(family):
    found = qualify(BIASES[family], 0.05, precision=0.2)
    assert found.best is found.compensations[family]
    assert found.rms > 0.5 and found.best.rms == pytest.approx(0.05, rel=0.15)
    for x, y in np.random.default_rng(5).uniform((-1, 100), (3, 200), (30, 2)):
        assert found.best(x=x, y=y) == pytest.approx(BIASES[family](x, y), abs=0.05)
    for each in found.compensations.values():
        names = {"x": 0.3, "y": 170, "pi": np.pi, "sin": np.sin, "cos": np.cos}
        assert eval(each.formula, names) == pytest.approx(each(x=0.3, y=170), abs=1e-6)


def test_noise_alone_gets_the_full_run_count_and_no_compensation():
    found = qualify(lambda x, y: 0, 2)
    assert found.runs == 50 and found.best is None
    assert not any(each.helps for each in found.compensations.values())
    assert found.errors.sd == pytest.approx(2, rel=0.03) and found.errors.sd < found.errors.sd_bound
    assert found.within(8) and not found.within(3.5)


def test_a_bias_that_no_family_follows_is_not_credited_to_one():
    found = qualify(lambda x, y: np.sin(1e5 * x * y), 0)
    assert found.bias > 0.6 and found.best is None


def test_without_noise_the_points_take_the_place_of_runs():
    found = qualify(BIASES["plane"], 0)
    assert found.runs == 1 and found.best.surface.family == "plane" and found.best.rms < 1e-12


def test_an_exact_function_has_no_error():
    found = qualify(lambda x, y: 0, 0)
    assert found.errors.rms == 0 and found.best is None


@pytest.mark.parametrize(
    ("function", "signal", "message"),
    [
        (lambda _: 1 / 0, lambda random, x: (x, x), "at x = .*the function.*ZeroDivisionError"),
        (float, lambda random, z: (z, z), "the signal.*unexpected keyword argument 'x'"),
        (float, lambda random, x: x, "must return a pair"),
        (lambda _: np.nan, lambda random, x: (x, x), "result is nan"),
        (lambda _: None, lambda random, x: (x, x), "result is None"),
        (lambda _: [1, 2], lambda random, x: (x, x), "one finite number"),
    ],
)
def test_a_misbehaving_function_or_signal_is_refused_with_the_reason(function, signal, message):
    with pytest.raises(BadInput, match=message):
        qualify_function(function, signal, {"x": (0, 1)})
