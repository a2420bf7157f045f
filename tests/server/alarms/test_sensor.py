import numpy as np
import pytest

from tests.bench import SECOND, START
from tests.server.alarms.plants import journal, noise, not_good, story, text


def with_losses(*runs):
    """100 readings, and after each run of lost samples 100 more."""
    return np.concatenate([noise(0.01, 100), *(np.append([np.nan] * run, noise(0.01, 100)) for run in runs)])


@pytest.mark.parametrize("keys", ["stuck = 3600", "adc.bits = 16"])
def test_a_few_lost_samples_are_a_gap_and_many_are_a_fault(bench, keys):
    plant = bench(text(x=keys))
    plant.feed(with_losses(1, 3, 2))
    assert len(not_good(plant, "x")) == 6 and journal(plant) == []
    plant.feed(with_losses(30))
    raised, cleared = journal(plant)
    assert (raised.alarm, cleared.event) == ("sensor", "cleared")
    assert raised.detail == "there has been no valid reading for at least 3 s"
    assert raised.since == pytest.approx(START + 50.6 * SECOND, abs=0.2 * SECOND)


def test_a_lossy_link_is_judged_by_its_own_losses(bench):
    plant = bench(text(x="stuck = 3600"))
    plant.feed(with_losses(5, 35, 200, 100))
    assert journal(plant) == []
    plant.feed(with_losses(1000))
    assert story(plant) == [("x", "raised"), ("x", "cleared")]


@pytest.mark.parametrize(
    ("keys", "value", "detail"),
    [
        ("adc.bits = 10", 100, "the converter is at its highest code, 1023, so the signal is clipped"),
        ("stuck = 2", 5, "20 samples in a row are the same (2 s)"),
    ],
)
def test_each_cause_is_told_with_its_numbers(bench, keys, value, detail):
    plant = bench(text(x=keys))
    plant.feed(np.append(noise(1, 100), [value] * 30))
    assert [each.detail for each in journal(plant, "sensor")] == [detail]
