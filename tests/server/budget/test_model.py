"""The model evaluates drift and influences at a given time and under given conditions."""

from datetime import UTC, datetime

import pytest

from tests.server.plant.plants import BOILER, one_channel
from truespan.budget.model import Model
from truespan.budget.terms import remarks
from truespan.service.plant_file import load_plant

AIR = 'conditions.air = { unit = "degC", range = [0, 50] }'
JUNE = datetime(2026, 6, 1, tzinfo=UTC).timestamp()
YEAR = 365.25 * 86400


def only_term(plant, time=JUNE, **known):
    [term] = Model([plant.channels["x"]], plant.conditions, plant.site).budget(0, 10, time, known).terms
    return term


@pytest.mark.parametrize(("years", "limit"), [(0, 0), (1, 0.5), (4, 2), (-1, 0.5)])
def test_drift_grows_on_both_sides_of_the_calibration(years, limit):
    plant = one_channel('drift = { limit = 1, per = "2 years" }', "calibrated = 2026-06-01")
    assert only_term(plant, JUNE + years * YEAR).limit == pytest.approx(limit)


def test_without_a_date_drift_is_that_of_one_period_and_the_budget_says_so():
    plant = one_channel('drift = { limit = 1, per = "2 years" }')
    assert only_term(plant).limit == 1 and "one whole stated period" in remarks(plant.channels["x"])[-1]


@pytest.mark.parametrize(
    ("keys", "known", "mean", "limit"),
    [
        ("limit = 2, per = 10, reference = [15, 25]", {}, 0, 5),
        ("limit = 2, per = 10, reference = [15, 25]", {"air": 10}, 0, 1),
        ('limit = 2, per = "18 degF", reference = "68 degF"', {"air": 30}, 0, 2),
        ("limit = 2, reference = [15, 25]", {"air": 25}, 0, 0),
        ("limit = 2, reference = [15, 25]", {"air": 26}, 0, 2),
        ("coefficient = -0.1, reference = 20", {}, -0.5, 2.5),
        ('coefficient = "1 % reading", per = 10, reference = 20', {"air": 40}, 0.2, 0),
    ],
)
def test_an_influence_follows_its_condition(keys, known, mean, limit):
    term = only_term(one_channel(f"influence.air = {{ {keys} }}", rest=AIR), **known)
    assert (term.mean, term.limit, term.sd) == pytest.approx((mean, limit, limit / 3**0.5))


def test_a_channel_has_the_same_budget_alone_and_among_others():
    plant = load_plant(BOILER)
    together = Model(list(plant.channels.values()), plant.conditions, plant.site)
    for number, channel in enumerate(together.channels):
        alone = Model([channel], plant.conditions, plant.site)
        assert together.budget(number, 7, JUNE, {}) == alone.budget(0, 7, JUNE, {})
