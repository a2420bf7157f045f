"""Compares the speed of our live budgets with that of GTC, which makes one budget at a time."""

import GTC
import numpy as np

from truespan.budget.model import MEAN, SD, Model
from truespan.service.plant_file import parse_plant

from .measuring import best_times, peak_allocation, report
from .simulated_plant import plant_text

CHANNELS = 10_000
NOW = 1.78e9  # seconds since 1970


def budgets():
    """Measure the budgets of 10,000 channels, with the exact coverage factor K."""
    plant = parse_plant(plant_text(500, CHANNELS // 500, 1))
    model = Model(list(plant.channels.values()), plant.conditions, plant.site, live=True)
    channels = np.arange(CHANNELS)
    readings = np.random.default_rng(0).uniform(0, 100, CHANNELS)

    def terms():
        return model.terms(model.points(channels, readings, np.full(CHANNELS, NOW)))

    def ours():
        return model.bounds(channels, terms())

    # GTC is given each term's standard deviation, and takes K from the normal distribution.
    means, sds = terms()[[MEAN, SD]]
    given = [
        [(mean, sd) for mean, sd in zip(*row, strict=True) if sd]
        for row in zip(means.tolist(), sds.tolist(), strict=True)
    ]
    assert {len(row) for row in given} == {8}

    def theirs():
        errors = (sum(GTC.ureal(mean, sd) for mean, sd in row) for row in given)
        return [error.u * GTC.reporting.k_factor(error.df) for error in errors]

    lower, upper = ours()
    assert np.allclose((upper - lower) / 2, theirs(), rtol=0.1)
    our_time, their_time = best_times(ours, theirs)
    memory = peak_allocation(ours)
    detail = f"{CHANNELS / our_time:,.0f} a second in {memory:.0f} MB; GTC {CHANNELS / their_time:,.0f}"
    report("live budgets, exact K, 8 terms, beside GTC", their_time / our_time, at_least=10, detail=detail)
