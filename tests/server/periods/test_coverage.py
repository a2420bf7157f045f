"""The intervals of means and totals hold the truth of simulated specimens as often as they state."""

from datetime import UTC, datetime

import pytest

from truespan.bench.qualification.means import qualify_means
from truespan.service.plant_file import parse_plant

PLANT = """
conditions.ambient = { unit = "degC", range = [0, 40] }
devices.d.rate = 1
[instruments]
biased = { accuracy = "0.5 % reading", drift = { limit = 0.4, per = "1 year" } }
noisy.noise = 0.5
flickering.flicker = 0.2
transmitter = { accuracy = 0.3, noise = 0.5, influence.ambient = { coefficient = 0.02, reference = 20 } }
[channels]
bias = { device = "d", unit = "m3/h", range = [0, 100], chain = ["biased"], calibrated = 2026-01-01 }
white = { device = "d", unit = "m3/h", range = [0, 100], chain = ["noisy"] }
flicker = { device = "d", unit = "m3/h", range = [0, 100], chain = ["flickering"] }
dp = { device = "d", unit = "kPa", range = [0, 100], chain = ["transmitter"] }
p = { device = "d", unit = "kPa", range = [100, 200], chain = ["transmitter"] }
flow = { formula = "0.5 [kg/s/kPa] * sqrt(dp * p)", unit = "kg/s" }
[channels.gaps]
device = "d"
unit = "m3/h"
range = [0, 100]
chain = ["biased"]
signal = { sd = 8, correlation_time = "6 h" }
"""
CHANNELS = "bias", "white", "flicker", "flow", "gaps"


@pytest.fixture(scope="module")
def outcomes():
    return qualify_means(
        parse_plant(PLANT), CHANNELS, datetime(2026, 9, 1, tzinfo=UTC), seed=0, specimens=2400
    )


@pytest.mark.parametrize("length", ["hour", "month"])
@pytest.mark.parametrize("channel", CHANNELS)
def test_they_hold_93_to_97_per_cent_of_the_time_and_are_no_wider_than_they_must_be(
    outcomes, channel, length
):
    mean, total, with_gap = outcomes[channel][length]
    for outcome in (mean, total, with_gap) if channel == "gaps" else (mean, total):
        assert 0.93 <= outcome.coverage <= 0.97 and outcome.width <= 1.2, outcome
    assert with_gap.coverage >= 0.93
