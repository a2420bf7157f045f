"""The live budgets of 10,000 channels with the exact K, beside GTC making one budget at a time."""

import GTC
import numpy as np

from truespan.budget.model import MEAN, SD, Model
from truespan.service.plant_file import parse_plant

from .figures import allocated, quickest, report
from .served import plant_text

CHANNELS, NOW = 10_000, 1.78e9


def budgets():
    plant = parse_plant(plant_text(500, CHANNELS // 500, 1))
    model = Model(list(plant.channels.values()), plant.conditions, plant.site, live=True)
    channels, readings = np.arange(CHANNELS), np.random.default_rng(0).uniform(0, 100, CHANNELS)

    def terms():
        return model.terms(model.points(channels, readings, np.full(CHANNELS, NOW)))

    def ours():
        return model.bounds(channels, terms())

    # GTC is handed each term's sd, and takes K from the normal law.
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
    mine, peer = quickest(ours, theirs)
    detail = f"{CHANNELS / mine:,.0f} a second in {allocated(ours):.0f} MB; GTC {CHANNELS / peer:,.0f}"
    report("live budgets, exact K, 8 terms, beside GTC", peer / mine, at_least=10, detail=detail)
