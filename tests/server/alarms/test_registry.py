"""Tests that a detector is added by one module and one registration."""

import numpy as np
import pytest

from tests.server.alarms import toy_detector
from truespan.alarms.detectors.registry import DETECTORS
from truespan.alarms.kinds import priority_of
from truespan.alarms.status import statuses_from_alarms
from truespan.service.plant_file import parse_plant
from truespan.storage.journal import events
from truespan_edge.errors import BadInput

PLANT = """
instruments.radar.accuracy = 0.01
devices.tank = { rate = 10, window = 1 }
[channels.level]
device = "tank"
unit = "m"
range = [0, 10]
chain = ["radar"]
swing = "5 cm"
"""


@pytest.fixture
def registered():
    DETECTORS.append(toy_detector.KIND)
    yield
    DETECTORS.remove(toy_detector.KIND)


def test_a_new_detector_raises_and_clears_its_alarm_with_its_own_status(registered, bench):
    plant = bench(PLANT)
    plant.feed(np.r_[np.full(25, 2.0), np.full(5, 2.125)])

    [raised] = [event for event in events(plant.store, "level") if event.alarm == "swing"]
    assert (raised.event, raised.detail) == ("raised", "it moved by 0.125 m")
    snapshot = plant.pipeline.live_state.alarm_snapshot
    assert statuses_from_alarms(plant.plant, snapshot, []) == {"level": "out_of_specification"}

    plant.feed(np.full(10, 2.125))
    assert ("swing", "cleared") in plant.events("level")


def test_the_plant_file_can_change_the_priority_of_a_new_alarm(registered):
    assert priority_of(parse_plant(PLANT), "swing", "level") == "high"
    assert priority_of(parse_plant(PLANT + 'priority.swing = "low"'), "swing", "level") == "low"


def test_the_key_of_a_new_detector_is_checked(registered):
    with pytest.raises(BadInput, match=r"channels\.level\.swing"):
        parse_plant(PLANT.replace("5 cm", "5 kg"))


def test_the_key_is_unknown_without_the_registration():
    with pytest.raises(BadInput, match="swing"):
        parse_plant(PLANT)
