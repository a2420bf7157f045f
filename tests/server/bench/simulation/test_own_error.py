"""The measurement of the signal generator's own numerical error."""

import math

from pytest import approx

from truespan.bench.simulation.own_error import OwnError, own_error
from truespan.bench.simulation.scene import Scene
from truespan.service.plant_file import parse_plant


def generator_error(sensor, **options):
    plant = parse_plant(f"""
        instruments.s = {{ {sensor} }}
        [channels.c]
        device = "d"
        unit = "V"
        range = [-5, 5]
        chain = ["s"]
        source = {{ kind = "simulated", amplitude = 2, period = 10 }}
    """)
    return own_error(Scene(plant, 0, 0), plant.channels["c"], **options)


def test_without_a_lag_the_only_error_is_the_rounding_of_the_log():
    assert generator_error("accuracy = 0.1, noise = 0.1").sigma == approx(1e-9 / math.sqrt(12), rel=0.1)


def test_behind_a_lag_the_error_is_that_of_straight_lines_between_points_of_a_sine():
    for steps in (2, 8):
        assert generator_error("time_constant = 2", steps=steps).share == approx(
            (2 * math.pi / 10 / steps) ** 2 / 12, rel=0.03
        )


def test_a_vector_counts_its_components_alike_whatever_their_units():
    whole = OwnError.of_vector([OwnError(1e-3, 1), OwnError(7, 1000)])
    assert (whole.share, whole.decibels) == approx((5e-3, 46.0206))
