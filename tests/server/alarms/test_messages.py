import pytest

from truespan.alarms.manager import AlarmSnapshot
from truespan.alarms.messages import describe_event
from truespan.service.plant_file import parse_plant
from truespan.storage.records import Event

PLANT = """
instruments.sensor.accuracy = 0.1
channels.level = { device = "skid", unit = "m", range = [0, 10], chain = ["sensor"] }
"""


@pytest.mark.parametrize(
    ("alarm", "event", "value", "ending"),
    [
        ("hi", "cleared", 5.5, "hi cleared at 5.5 m"),
        ("drift", "cleared", 0.008, "drift cleared"),
        ("sensor", "raised", None, "sensor raised; there is no valid reading"),
    ],
)
def test_only_a_reading_is_quoted_as_one(alarm, event, value, ending):
    line = describe_event(
        parse_plant(PLANT), AlarmSnapshot({}, ()), Event(0, "site", "skid", "level", alarm, event, value)
    )
    assert line.text.endswith(ending)
