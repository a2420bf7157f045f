"""Conversion between a sensor's signal and the measured value."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from truespan.metrology.instruments.curves import Curve, Lookup, Polynomial, SquareRoot, Thermometer

STAGES = [
    Thermometer("Pt100"),
    Thermometer("type K", 1.8, 32),
    SquareRoot((4, 20), (0, 100)),
    Lookup(((0, 100), (1, 40), (5, 0))),
    Polynomial((1, -3, 0.1), (0, 10)),
]


@pytest.mark.parametrize(
    ("sensor", "degrees", "signals", "digit"),
    [
        ("Pt100", [-200, -100, 100, 400, 850], [18.52, 60.26, 138.51, 247.09, 390.48], 0.01),
        ("Pt1000", [-100, 0, 100], [602.6, 1000, 1385.1], 0.1),
        ("type K", [-200, 0, 100, 500, 1000], [-5.891, 0, 4.096, 20.644, 41.276], 0.001),
    ],
)
def test_a_thermometer_gives_the_rows_of_its_standard(sensor, degrees, signals, digit):
    curve = Curve("", (Thermometer(sensor),))
    assert curve.signal(degrees) == pytest.approx(signals, abs=digit / 2)
    assert curve.value(curve.signal(degrees)) == pytest.approx(degrees, abs=1e-7)


@given(st.sampled_from(STAGES), st.floats(-400, 3000))
def test_a_curve_is_monotonic_and_undoes_its_inverse_also_past_its_ends(stage, value):
    curve = Curve("", (stage,))
    signal = curve.signal(value)
    assert curve.value(signal) == pytest.approx(value, abs=1e-5)
    assert (curve.value(signal + 1e-6) < curve.value(signal)) == curve.falling


def test_the_slope_is_the_derivative_where_there_is_one():
    slope = Curve("ohm", (Thermometer("Pt100"),)).slope(np.array([400.0]), np.array([1e-4]))
    assert 1 / slope == pytest.approx(0.39083 - 2 * 5.775e-5 * 400, rel=1e-6)
