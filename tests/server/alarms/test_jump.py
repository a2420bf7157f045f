import numpy as np
import pytest

from tests.server.alarms.plants import journal, noise, not_good, text
from truespan.storage.blocks import Quality


def steady(level=-50, count=1000):
    return level + noise(0.01, count)


@pytest.mark.parametrize("row", [503, 509, 510, 511, 512])  # A window ends at 509, and a segment at 511.
@pytest.mark.parametrize("batches", [1, 100])
def test_a_lone_spike_is_suspect_keeps_its_value_and_raises_nothing(bench, row, batches):
    plant = bench(text(x=""))
    values = steady()
    values[row] += 3
    for piece in np.split(values, batches):
        plant.feed(piece)
    readings = plant.readings("x")
    assert not_good(plant, "x") == [row] and readings.quality[row] == Quality.SUSPECT
    assert readings.value == pytest.approx(values) and np.isfinite(readings.upper).all()
    assert journal(plant) == []


def test_an_ordinary_step_of_the_process_is_good(bench):
    plant = bench(text(x=""))
    plant.feed(steady() + 20 * (np.arange(1000) > 503))
    assert not_good(plant, "x") == [] and journal(plant) == []


def test_an_impossible_jump_is_suspect_until_the_channel_is_back(bench):
    plant = bench(text(x=""))
    values = steady()
    values[503:540] += 140
    plant.feed(values)
    raised, cleared = journal(plant)
    assert (raised.alarm, cleared.event) == ("jump", "cleared")
    assert "it jumped from -50" in raised.detail and "in 100 ms" in raised.detail
    assert not_good(plant, "x") == list(range(503, 540))


def test_only_the_third_jump_is_learnt_as_normal(bench):
    plant = bench(text(x=""))
    plant.feed(steady(count=5000) + 140 * (np.arange(1, 5001) % 1000 > 950))
    assert [each.event for each in journal(plant)] == ["raised", "cleared"] * 3


@pytest.mark.parametrize("cut", [640, 700])
@pytest.mark.parametrize("earlier", ["spike", "start"])
def test_a_spike_or_a_start_does_not_hide_a_later_jump(bench, earlier, cut):
    plant = bench(text(x=""))
    values = steady(-45, 2000)
    values[639] += 30 * (earlier == "spike")
    values[:300] += 45 * (earlier == "start")
    values[1500:1540] += 140
    for piece in np.split(values, [cut]):
        plant.feed(piece)
    assert [each.event for each in journal(plant, "jump")] == ["raised", "cleared"]


def test_a_level_that_lasts_is_accepted(bench):
    plant = bench(text(x=""))
    plant.feed(steady() + 140 * (np.arange(1000) >= 503))
    assert not_good(plant, "x") == list(range(503, 603))
    assert [each.event for each in journal(plant)] == ["raised", "cleared"]


def test_a_start_from_rest_is_no_jump(bench):
    plant = bench(text(x="").replace("-100", "0"))
    plant.feed(steady(0.1) + 90 * (np.arange(1000) // 250 % 2))
    assert not_good(plant, "x") == [] and journal(plant) == []


def test_a_declared_max_rate_says_what_is_impossible(bench):
    plant = bench(text(x="signal = { sd = 1, correlation_time = 600, max_rate = 2 }"))
    plant.feed(steady() + 5 * (np.arange(1000) >= 503))
    assert "its max_rate allows 0.2 V" in journal(plant, "jump")[0].detail


def test_a_change_across_a_gap_is_no_jump(bench):
    plant = bench(text(x=""))
    plant.feed(np.concatenate((steady(), np.full(20, np.nan), steady(90))))
    assert not_good(plant, "x") == list(range(1000, 1020)) and journal(plant) == []
