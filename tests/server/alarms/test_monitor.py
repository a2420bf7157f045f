import re

import numpy as np
import pytest
from scipy.stats import norm

from tests.bench import SECOND, START, Sampler
from tests.healthy import Healthy
from tests.server.alarms.plants import GROUP, journal, noise, restarted, seconds, story, text
from truespan.alarms.kinds import priority_of
from truespan.plant.references import find_comparisons
from truespan.service.plant_file import parse_plant
from truespan_edge.errors import BadInput


def test_100_healthy_channels_raise_nothing_in_a_day(bench):
    healthy = Healthy(window=60, seed=1)
    plant = bench(healthy.text)
    healthy.run(plant, 86400)
    assert plant.pipeline.counts["samples"] == 100 * 86400
    assert journal(plant) == []


def test_a_quiet_sensor_raises_nothing_on_fast_sines_steps_or_a_spike(bench):
    at = np.arange(6000)
    signals = [50 * np.sin(2 * np.pi * at / cycle) for cycle in (2.2, 2.7, 3.3, 4.1, 4.6, 7, 20, 100, 600)]
    signals += [20.0 * (at // 199 % 2), 50.0 * (at == 3000), np.clip(at % 1000 - 380, 0, 25)]
    plant = bench(text(**{f"c{n}": "" for n in range(len(signals))}))
    plant.feed(*(each + noise(0.01, 6000, n) for n, each in enumerate(signals)))
    assert journal(plant) == []


@pytest.mark.parametrize("amplitude", [0, 5])
def test_three_times_the_noise_is_found_within_a_minute_and_clears_when_it_ends(bench, amplitude):
    plant = bench(text(**{f"c{n}": "" for n in range(20)}))
    process, sd = amplitude * np.sin(np.arange(3600) / 100), np.repeat([0.01, 0.03, 0.01], 1200)
    plant.feed(*(process + noise(sd, 3600, n) for n in range(20)))
    assert story(plant) == [(f"c{n}", event) for n in range(20) for event in ("raised", "cleared")]
    assert all(120 < seconds(event) < 180 for event in journal(plant)[::2])
    assert all(seconds(event) > 240 for event in journal(plant)[1::2])


def test_without_a_stated_noise_the_accuracy_sets_what_is_expected(bench):
    plant = bench(text("accuracy = 0.1", x="", y="", twice='formula = "2 * y", unit = "V"'))
    plant.feed(noise(np.repeat([0.025, 0.06], 1000), 2000), noise(np.repeat([0.025, 0.2], 1000), 2000))
    assert story(plant) == [("y", "raised")]
    assert "0.058 is expected" in journal(plant)[0].detail


def test_accuracy_follows_the_reading_and_names_the_term(bench):
    plant = bench(text('accuracy = "1 % reading", noise = 0.01', x="tolerance = 0.5"))
    plant.feed(np.interp(np.arange(4000), [0, 1000, 2000], [45, 60, 45]))
    raised, cleared = journal(plant)
    assert (seconds(raised), seconds(cleared)) == pytest.approx((50, 150 + 60), abs=3)  # 0.95 % of 52.5 V
    assert raised.detail.endswith("the largest term is accuracy (meter)")


def test_accuracy_blames_measured_noise_also_in_a_derived_channel(bench):
    plant = bench(text(x="tolerance = 0.2", twice='formula = "2 * x", unit = "V", tolerance = 0.4'))
    plant.feed(noise(np.repeat([0.01, 0.3], 600), 1200))
    assert story(plant, "accuracy") == [("x", "raised"), ("twice", "raised")]
    assert all("noise" in each.detail and "measured" in each.detail for each in journal(plant, "accuracy"))


def test_a_measured_bound_that_hovers_at_the_tolerance_does_not_chatter(bench):
    plant = bench(text("noise = 0.01", x="tolerance = 0.196"))
    plant.feed(noise(0.1, 36000))
    assert np.count_nonzero(np.diff(plant.windows("x").widest > 0.196)) > 100
    assert len(journal(plant, "accuracy")) <= 4


def test_a_value_that_flickers_between_two_codes_raises_nothing(bench):
    plant = bench(text("noise = 0.001", x="adc.bits = 10, tolerance = 0.12"))
    plant.feed(noise(0.001, 36000))
    assert np.median(plant.windows("x").widest) > 0.12
    assert journal(plant) == []


def test_a_restart_neither_clears_nor_raises_again_and_a_mended_channel_clears(bench):
    source = text(x="tolerance = 0.15, reference.value = 0")
    plant = bench(source)
    plant.feed(noise(0.01, 600))
    for seed in range(3):
        for piece in np.split(1 + noise(0.2, 800, seed), 80):
            plant.feed(piece)
        plant = restarted(bench, plant, source)
    assert sorted(plant.events("x")) == [(alarm, "raised") for alarm in ("accuracy", "drift", "noise")]
    plant.feed(noise(0.01, 100))
    assert len(plant.events("x")) == 3
    plant.feed(noise(0.01, 1000))
    assert sorted(plant.events("x")[3:]) == [(alarm, "cleared") for alarm in ("accuracy", "drift", "noise")]


def test_the_journal_does_not_depend_on_how_windows_are_batched(bench):
    plant = bench(text(**dict.fromkeys("xy", "tolerance = 0.15, reference.value = 0")))
    level = np.repeat([0, 1, 0], 1000)
    values = level + noise(0.01 + level / 5, 3000)
    plant.feed(values, np.full(3000, np.nan))
    plant.devices["d"] = Sampler(plant.plant.devices["d"], boot=2, start=START + 600 * SECOND)
    for piece in np.split(values, 100):
        plant.feed(np.full(30, np.nan), piece)
    whole, pieces = (
        [
            (e.alarm, e.event, seconds(e) % 600)
            for e in journal(plant)
            if e.channel == name and e.alarm != "sensor"
        ]
        for name in "xy"
    )
    assert len(whole) == 6
    assert [(*what, pytest.approx(when)) for *what, when in whole] == pieces


def test_a_guarded_limit_trips_early_and_tells_how_likely_the_limit_itself_is_passed(bench):
    plant = bench(text("accuracy = 1", x="limits = { lo = -10, hi = 10, guard = 0.8 }"))
    plant.feed([9.1, 9.5, -9.1, -10.2])
    raised = {event.alarm: event.probability for event in journal(plant) if event.event == "raised"}
    assert raised == pytest.approx({"hi": 0.25, "lo": 0.6}, abs=0.01)
    assert all(event.probability is None for event in journal(plant) if event.event == "cleared")


@pytest.mark.parametrize(("limits", "probability"), [("hi = 10, guard = 0.8", 0.25), ("lo = 9.7", 0.6)])
def test_an_alarm_ahead_of_any_window_takes_its_probability_from_the_datasheets(bench, limits, probability):
    plant = bench(text("accuracy = 1", x=f"limits = {{ {limits} }}"))
    plant.take(plant.devices["d"].sample([9.5])[:2])  # its configuration and the alarm
    assert journal(plant)[0].probability == pytest.approx(probability, abs=0.002)


def test_the_probability_counts_the_measured_noise(bench):
    plant = bench(text("noise = 0.01", x="limits = { hi = 10, on_delay = 1 }"))
    plant.feed(np.concatenate((9 + noise(0.3, 600), [10.3] * 20)))
    assert journal(plant, "hi")[0].probability == pytest.approx(norm.cdf(1), abs=0.04)


def test_priorities_and_ties_are_read():
    derived = 'formula = "x + y", unit = "V", priority.drift = "high", reference.channel = "z"'
    plant = parse_plant(text(x=f'{GROUP}, priority = "high"', y=GROUP, z="", both=derived))
    asked = [("noise", "x"), ("noise", "y"), ("drift", "both"), ("accuracy", "both")]
    assert [priority_of(plant, *each) for each in asked] == ["high", "low", "high", "low"]
    assert [tie.channels for tie in find_comparisons(plant.channels)] == [("x", "y"), ("both", "z")]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("reference = 5", "x.reference: write it as one of"),
        ('reference = { value = 1, group = "g" }', "x.reference: write it as one of"),
        ('reference.chanel = "y"', 'did you mean "channel"'),
        ('reference.channel = "powr"', 'did you mean "power"'),
        ('reference.channel = "x"', "its own reference"),
        ('reference.channel = "power"', "power is in mV and this is in V"),
        ("reference.model = []", "a model has 1 to 32 channels"),
        ('reference.model = ["y", "y"]', "a channel is named twice"),
        ('reference.model = ["x"]', "its own reference"),
        ('reference.model = ["powr"]', 'did you mean "power"'),
        ("reference = { value = 1, healthy = [2026-06-08, 2026-06-01] }", "its end must be after its start"),
        ("reference = { value = 1, healthy = 2026-06-01 }", "write its start and its end"),
        ("reference = { value = 1, offset = 1, healthy = [2026-06-01, 2026-06-08] }", "it is learnt"),
        (GROUP, "no other channel is in the group"),
        ('priority = "urgent"', "choose from low, medium, high"),
        ('priority.offline = "low"', "priority.offline: unknown key"),
        ("limits = { lo = 0, hi = 1, guard = 0.5 }", "limits.guard: it leaves no reading"),
    ],
)
def test_a_mistaken_key_is_named_with_its_mend(keys, message):
    with pytest.raises(BadInput, match=message):
        parse_plant(text(x=keys, y="", power='formula = "y", unit = "mV"'))


def test_an_instrument_whose_name_ends_in_measured_keeps_the_noise_alarm(bench):
    plant = bench(text(x="").replace("meter", "as_measured"))
    plant.feed(noise(np.repeat([0.01, 0.2], 1000), 2000))
    assert story(plant, "noise") == [("x", "raised")]


def test_a_channel_that_is_sampled_too_slowly_is_told_a_rate_that_does(bench):
    def alarms_at(name, rate):
        source = text(**{name: "tolerance = 0.5"}).replace("rate = 10", f"rate = {rate}")
        plant = bench(source)
        plant.devices["d"] = Sampler(plant.plant.devices["d"], boot=len(name))
        wander = noise(0.1 * (100 / rate) ** 0.5, 3000).cumsum()
        plant.feed(wander + noise(0.01, 3000, 2))
        return journal(plant, "accuracy")

    detail = alarms_at("x", 1)[0].detail
    advised = float(re.search(r"sampled too slowly: .* \((\S+) Hz\) would do", detail)[1])
    assert 8 < advised < 80  # Exactly 8.1 Hz gives a bound of 0.5 V.
    assert alarms_at("xx", round(advised)) == []


def test_faster_sampling_is_not_advised_where_it_cannot_help(bench):
    plant = bench(text('accuracy = "1 % reading"', x="tolerance = 0.3"))
    plant.feed(60 + noise(1, 600).cumsum())
    assert "faster sampling will not do" in journal(plant, "accuracy")[0].detail
