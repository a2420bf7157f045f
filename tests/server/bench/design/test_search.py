"""The search for a channel's best design, checked against budgets, closed forms and simulation."""

import copy
import itertools
import math
import tomllib
from datetime import UTC, datetime

import numpy as np
import pytest
from scipy import signal

from tests.commands import EXAMPLES
from truespan.bench.design.lines import plant_lines
from truespan.bench.design.search import search, size_of
from truespan.budget.design_time import budget_of
from truespan.budget.fitness import Case, worst_sheet
from truespan.service.plant_file import parse_plant, read_plant
from truespan_edge.settings.table import Table

DATE = datetime(2026, 6, 1, tzinfo=UTC)
FLOAT32_ERROR = 1e-6  # the coverage factor is a float32, whose last bit depends on the other rows
EXAMPLE = (EXAMPLES / "design.toml").read_text()


def plant_of(document):
    problems = {}
    plant = read_plant(Table(document, "", problems))
    assert not problems
    return plant


def with_lines_pasted(document, lines):
    document = copy.deepcopy(document)
    for group, tables in tomllib.loads("\n".join(lines)).items():
        for name, keys in tables.items():
            document.setdefault(group, {}).setdefault(name, {}).update(keys)
    return document


def test_the_search_finds_the_same_pareto_set_as_budgeting_every_design():
    document = tomllib.loads(EXAMPLE)
    free = document["design"]["pressure"]
    free |= {"rate": [0.5, 2, 5, 20], "filter": [0, 0.01, 0.04, 0.2]}
    outcome = search(plant_of(document), "pressure", DATE, probes=16)

    del document["design"]
    allowed = []
    for *chain, adc, rate, lag in itertools.product(
        *free["chain"], free["adc"], free["rate"], free["filter"]
    ):
        document["instruments"]["lag"] = {"time_constant": lag}
        document["devices"]["cabinet"]["rate"] = rate
        document["channels"]["pressure"] |= {"chain": [*chain, "lag"], "adc": {"bits": adc["bits"]}}
        plant = plant_of(document)
        sheet = worst_sheet(plant, plant.channels["pressure"], Case(DATE))
        cost = adc["price"] + sum(document["instruments"][name]["price"] for name in chain)
        if sheet.verdict == "fit" and cost <= 900 and adc["bits"] * rate <= 200:
            allowed.append((cost, adc["bits"] * rate, sheet.widest))
    front = [a for a in allowed if not any(b != a and all(np.less_equal(b, a)) for b in allowed)]

    assert len(outcome.tried) < size_of(outcome.choices) == 288
    assert 15 < len(front) < len(allowed)
    found = sorted((each.cost, each.data_rate, each.error) for each in outcome.front)
    np.testing.assert_allclose(found, sorted(front), rtol=FLOAT32_ERROR)


NOISY_PLANT = """
[instruments.sensor]
noise = 1
noise_bandwidth = "25 Hz"
[channels.x]
device = "d"
unit = "V"
range = [0, 100]
chain = ["sensor"]
signal = { sd = 1, correlation_time = "4 s" }
[design.x]
error = "rms"
"""


def test_the_best_filter_is_where_the_closed_form_puts_it():
    # σ²θ/(θ + T) of the noise and σ²T/(θ + T) of the process have equal and opposite slopes there.
    noise, process = 1 / (4 * 25), 4  # their correlation times
    a, b = math.sqrt(noise), math.sqrt(process)
    lag = (a * process - b * noise) / (b - a)
    [best] = search(
        parse_plant(NOISY_PLANT + 'filter = { from = "1 ms", to = "100 s" }'), "x", DATE, probes=4
    ).front
    assert best.filter == pytest.approx(lag)
    assert best.error == pytest.approx(math.sqrt(noise / (noise + lag) + lag / (process + lag)), rel=1e-5)


def test_the_errors_and_the_best_filter_agree_with_a_simulation():
    step = 0.001
    rng = np.random.default_rng(1)

    def lagged(values, lag):
        kept = math.exp(-step / lag)
        return signal.lfilter([1 - kept], [1, -kept], values)

    truth, noise = (lagged(rng.normal(size=2_000_000), lag) * math.sqrt(2 * lag / step) for lag in (4, 0.01))
    lags = [0.02, 0.08, 0.2, 0.5, 2]
    errors = [np.sqrt(np.mean((lagged(truth + noise, lag) - truth) ** 2)) for lag in lags]
    outcome = search(parse_plant(NOISY_PLANT + f"filter = {lags}"), "x", DATE)
    assert [each.error for each in outcome.tried] == pytest.approx(errors, rel=0.03)
    assert outcome.front[0].filter == lags[np.argmin(errors)]


@pytest.mark.parametrize(
    ("chain", "bandwidth", "sd"),
    [('"sensor", "lag"', True, 1 / 3), ('"lag", "sensor"', True, 1), ('"sensor", "lag"', False, 1)],
)
def test_a_lag_reduces_only_the_noise_ahead_of_it_that_states_its_bandwidth(chain, bandwidth, sd):
    source = NOISY_PLANT.partition("[design")[0].replace('["sensor"]', f"[{chain}]")
    source = source.replace("noise = 1", "noise = 0.5\ninfluence.air = { noise = 0.5, reference = 0 }")
    source += '[instruments.lag]\ntime_constant = 0.08\n[conditions.air]\nunit = "K"\nrange = [1, 2]'
    plant = parse_plant(source if bandwidth else source.replace("noise_bandwidth", "#"))
    noise = budget_of(plant, plant.channels["x"], {}, 0, {}).terms[0]
    assert (noise.name, noise.sd, noise.limit) == (
        "noise",
        pytest.approx(sd, 1e-5),
        pytest.approx(3 * sd, 1e-5),
    )


def test_the_mean_square_counts_the_mean_and_the_whole_range():
    source = NOISY_PLANT.replace("noise = 1", 'accuracy = "3 % reading"\nbias = { mean = 2 }')
    [only] = search(parse_plant(source + 'chain = ["sensor"]'), "x", DATE).front
    assert only.error == pytest.approx(math.sqrt(2**2 + 0.03**2 / 3 * 100**2 / 3))


PLANT_WITH_ODD_NAMES = """
[instruments]
'a "b"' = { price = 1, accuracy = "0.1 mA", noise = "0.1 mA", noise_bandwidth = 90, bias.mean = -0.2 }
c = { price = 2, accuracy = "2 counts", drift = { limit = 1, per = "1 year" } }
[devices."rack 1"]
[channels."Durchfluß 1.2"]
device = "rack 1"
unit = "l/min"
range = [0, 50]
curve = "square root"
adc = { bits = 12, range = ["0 mA", "24 mA"] }
chain = []
calibrated = 2025-01-01
signal = { sd = 1, correlation_time = 60, max_rate = 0.5 }
[design."Durchfluß 1.2"]
chain = [['a "b"', "c"]]
adc = [{ bits = 8 }, { bits = 14 }]
rate = [0.3, "1 kHz"]
filter = [0, "70 ms"]
"""


@pytest.mark.parametrize("method", ["statistical", "worst_case", "rss"])
def test_pasting_the_lines_of_any_design_gives_a_channel_with_the_same_error_bound(method):
    document = tomllib.loads(PLANT_WITH_ODD_NAMES) | {"site": {"method": method}}
    name = "Durchfluß 1.2"
    outcome = search(plant_of(document), name, DATE)
    for design in outcome.tried:
        plant = plant_of(with_lines_pasted(document, plant_lines(design, outcome.choices)))
        assert plant.channels[name] == design.channel
        sheet = worst_sheet(plant, plant.channels[name], Case(DATE))
        assert (sheet.widest, sheet.reading) == pytest.approx(
            (design.error, design.reading), rel=FLOAT32_ERROR
        )


def test_a_costlier_design_that_is_better_only_in_its_last_digits_is_not_in_the_set():
    front = search(
        parse_plant(NOISY_PLANT + "adc = [{ bits = 8 }, { bits = 20 }, { bits = 24 }]"), "x", DATE
    ).front
    assert {each.channel.adc.bits for each in front} == {8, 20}


def test_designing_again_replaces_the_filter_that_was_pasted():
    document = tomllib.loads(NOISY_PLANT + "filter = [0.1, 0.2]")
    first = search(plant_of(document), "x", DATE)
    again = search(
        plant_of(with_lines_pasted(document, plant_lines(first.front[0], first.choices))), "x", DATE
    )
    assert again.front == first.front


@pytest.mark.parametrize("goal", ["error", "cost", "data_rate"])
def test_weighting_only_one_goal_picks_the_design_that_is_best_in_it(goal):
    document = tomllib.loads(EXAMPLE)
    weights = {"error": 0, "cost": 0, "data_rate": 0, goal: 1}
    document["design"]["pressure"] |= {"filter": [0.04], "weights": weights}
    front = search(plant_of(document), "pressure", DATE).front
    assert getattr(front[0], goal) == min(getattr(each, goal) for each in front) < getattr(front[-1], goal)


def test_a_smaller_error_does_not_win_if_it_breaks_the_tolerance_at_another_reading():
    source = NOISY_PLANT.replace('chain = ["sensor"]', 'chain = []\ntolerance = "0.1 + 5 % reading"')
    source += 'chain = [["sensor", "wide"]]\n[instruments.wide]\naccuracy = "4 % reading"'
    [only] = search(parse_plant(source), "x", DATE).front
    assert only.channel.chain[0].name == "wide"
