"""Output pins that follow alarms."""

import pytest

from tests.device.fakes import machine
from tests.device.rig import SECOND, Rig, channel, configure, limit
from truespan_device import kernel_plain
from truespan_device.board.alarm_pins import AlarmPins
from truespan_device.core import Even

CONFIG = configure(*[channel(name, alarms=[limit("hi", 5), limit("lo", 1)]) for name in "ab"])


def output(channel="a", active_low=False, pin=15):
    return {"pin": pin, "channel": channel, "alarms": ["hi"], "active_low": active_low}


def levels(outputs, level, *drains):
    """The pin's level at the start and after each drain, which is a row of values for each channel."""
    rig, found = Rig(kernel_plain, CONFIG), [level()]
    rig.core.emit = outputs.on_frame
    for number, rows in enumerate(drains):
        rig.play(rows, Even(number * 10 * SECOND, SECOND))
        outputs.update(rig.core)
        found.append(level())
    return found


def on_a_board(entries, *drains):
    board = machine.install()
    return levels(
        AlarmPins({"board": "rp2", "outputs": entries}, CONFIG, ""), lambda: board.levels[15], *drains
    )


def test_a_pin_follows_only_its_own_alarms():
    assert on_a_board([output()], [[0], [9]], [[9], [3]], [[9], [3]], [[3], [3]]) == [0, 0, 1, 1, 0]


def test_a_pin_is_active_while_any_of_its_entries_is_and_may_be_active_low():
    entries = [output("a", True), output("b", True)]
    assert on_a_board(entries, [[9], [3]], [[3], [9]], [[3], [3]]) == [1, 0, 0, 1]


def test_an_alarm_that_comes_and_goes_between_two_drains_gives_a_pulse():
    assert on_a_board([output()], [[3, 9, 3], [3, 3, 3]], [[3], [3]]) == [0, 1, 0]


def test_on_unix_a_pin_is_a_file(tmp_path):
    outputs = AlarmPins({"board": "unix", "outputs": [output()]}, CONFIG, str(tmp_path))
    assert levels(outputs, (tmp_path / "state/pin15").read_text, [[9], [3]], [[3], [3]]) == ["0", "1", "0"]


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ([output("c")], "follows c, which is no channel"),
        ([output("a"), output("b", True)], "both active low and active high"),
        ([output(pin=34)], "can only be input"),
    ],
)
def test_a_pin_that_cannot_work_is_refused(entries, message):
    machine.install("esp32")
    with pytest.raises(ValueError, match=message):
        AlarmPins({"board": "esp32", "outputs": entries}, CONFIG, "")
