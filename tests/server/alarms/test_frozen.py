import numpy as np
import pytest

from tests.server.alarms.plants import journal, noise, not_good, restarted, story, text
from truespan.storage.blocks import Quality

STEP = 0.01


def lively(count, seed=1):
    return np.round(50 + noise(0.5, count, seed), 2)


def flicker(level, count, codes=2):
    return level + STEP * np.random.default_rng(3).integers(0, codes, count)


@pytest.mark.parametrize("codes", [1, 2, 3])
def test_a_freeze_is_found_marks_the_quality_alone_and_clears(bench, codes):
    plant = bench(text(x=""))
    values = np.concatenate((lively(1000), flicker(50, 500, codes), lively(500, 2)))
    plant.feed(values)
    raised, cleared = journal(plant)
    assert (raised.alarm, cleared.event) == ("frozen", "cleared")
    assert "for 128 readings (12.8 s)" in raised.detail
    readings = plant.readings("x")
    assert readings.value == pytest.approx(values) and np.isfinite(readings.upper).all()
    assert (readings.quality[1200:1500] == Quality.STUCK).all()
    assert not_good(plant, "x")[0] > 1000 and not_good(plant, "x")[-1] < 1500 + 64


def test_a_freeze_is_measured_against_the_longest_quiet_spell_before_it(bench):
    plant = bench(text(x=""))
    plant.feed(np.concatenate((flicker(50, 300), lively(500), flicker(50, 900), lively(500))))
    assert journal(plant, "frozen") == []
    plant.feed(flicker(50, 5000))
    assert story(plant, "frozen") == [("x", "raised")]


@pytest.mark.parametrize(
    ("keys", "values"),
    [
        ("", np.append(lively(1000), flicker(0, 5000))),
        ("", np.full(6000, 50.0)),
        ("", np.clip(np.arange(6000) / 20, 0, 50)),
        ("changes_only = true", np.append(lively(1000), flicker(50, 5000, 1))),
    ],
    ids=["at rest at zero", "always constant", "a ramped set point", "reports only changes"],
)
def test_these_are_no_freeze(bench, keys, values):
    plant = bench(text(x=keys))
    plant.feed(values)
    assert journal(plant, "frozen") == [] and Quality.STUCK not in plant.readings("x").quality


def test_a_rare_flicker_does_not_clear_a_freeze(bench):
    plant = bench(text(x=""))
    plant.feed(np.append(lively(1000), 50 + STEP * (np.arange(2000) % 400 == 399)))
    assert story(plant) == [("x", "raised")]


def test_a_freeze_outlasts_a_restart(bench):
    source = text(x="")
    plant = bench(source)
    plant.feed(np.append(lively(1000), flicker(50, 300)))
    plant.pipeline.save_memory()
    plant = restarted(bench, plant, source)
    plant.feed(flicker(50, 300))
    assert story(plant) == [("x", "raised")] and (plant.readings("x").quality[1300:] == Quality.STUCK).all()
