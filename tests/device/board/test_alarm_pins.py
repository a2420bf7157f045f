"""Output pins that follow alarms."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.device.board.sampler_rig import ADC, SamplerRig, simulated
from tests.device.fakes import machine
from tests.device.rig import Rig, channel, configure, limit
from truespan_device import kernel_plain
from truespan_device.board.alarm_pins import AlarmPins

PERIOD_US = 1000
ALARMS = [limit("hi", 5), limit("lo", 1)]


def output(channel="c0", active_low=False, pin=15, alarms=("hi",)):
    return {"pin": pin, "channel": channel, "alarms": alarms, "active_low": active_low}


class PinRig:
    """Two channels on a fake board, with a core and pins."""

    def __init__(self, outputs, channels=None, source=ADC, folder=None):
        channels = channels or [channel(f"c{number}", 12, alarms=ALARMS) for number in range(2)]
        self.config = configure(*channels, period=1000 * PERIOD_US)
        sources = [source, ADC | {"pin": 27}]
        self.sampling = SamplerRig([(each.bits, sources.pop(0)) for each in self.config.channels], PERIOD_US)
        self.core = Rig(kernel_plain, self.config).core
        self.pins = AlarmPins({"board": "unix" if folder else "rp2", "outputs": outputs}, self.config, folder)
        self.follow()
        self.sampling.start()

    def follow(self):
        sampler = self.sampling.sampler
        self.pins.follow(self.pins.plan(self.config, sampler), self.core, sampler)

    def scan(self, first, second=3):
        """Take one scan, with no drain, and return the pin's level."""
        board = self.sampling.board
        board.analogue |= {26: lambda: first, 27: lambda: second}
        board.run(PERIOD_US)
        return board.levels.get(15)

    def drain(self):
        self.sampling.sampler.drain(self.core)
        self.pins.update(self.core)
        return self.sampling.board.levels.get(15)


def test_a_pin_follows_only_its_own_alarms_and_needs_no_main_loop():
    rig = PinRig([output()])
    assert [rig.scan(*codes) for codes in [(0, 9), (9, 3), (9, 3), (3, 3)]] == [0, 1, 1, 0]


def test_a_pin_is_active_while_any_of_its_entries_is_and_may_be_active_low():
    rig = PinRig([output("c0", True), output("c1", True)])
    assert [rig.scan(*codes) for codes in [(3, 3), (9, 3), (3, 9), (3, 3)]] == [1, 0, 0, 1]


@given(
    delays=st.tuples(st.integers(0, 4_000_000), st.integers(0, 4_000_000)),
    codes=st.lists(st.sampled_from([0, 2, 4, 5, 6, 9, 9, 4095]), max_size=40),
)
def test_the_callback_agrees_with_the_core_after_every_scan(delays, codes):
    alarm = {
        "alarm": "hi",
        "normal": [-1e30, 5.5],
        "clear": [-1e30, 3.5],
        "on_delay": delays[0],
        "off_delay": delays[1],
    }
    rig = PinRig([output()], [channel("c0", 12, alarms=[alarm]) | {"valid": [1, 4094]}])
    for code in codes:
        assert rig.scan(code) == rig.drain() == rig.core.active(0, "hi")


def test_the_core_adds_a_stuck_sensor():
    rig = PinRig([output(alarms=["sensor"])], [channel("c0", 12) | {"stuck": 3}])
    assert [(rig.scan(code), rig.drain()) for code in (7, 7, 7, 8)] == [(0, 0), (0, 0), (0, 1), (1, 0)]


def test_the_core_drives_the_pin_of_a_simulated_float():
    rig = PinRig([output()], [channel("c0", 0, alarms=ALARMS)], simulated(9, 0.1, 0.1))
    assert (rig.scan(0), rig.drain()) == (0, 1)


def test_an_active_alarm_stays_active_under_a_new_core():
    rig = PinRig([output()])
    rig.scan(9)
    rig.drain()
    rig.follow()
    assert [rig.drain(), rig.scan(3)] == [1, 0]


WITH_DEADBAND = [channel("c0", 12, alarms=[limit("hi", 5) | {"clear": [-1, 2]}])]


def test_new_trips_catch_up_with_the_scans_that_the_core_has_not_had():
    rig = PinRig([output()], WITH_DEADBAND)
    rig.scan(9)
    rig.follow()
    assert rig.scan(4) == rig.drain() == rig.core.active(0, "hi") == 1


def test_a_scan_that_the_full_ring_loses_does_not_move_the_pin():
    rig = PinRig([output()], WITH_DEADBAND)
    for code in [9] * rig.sampling.sampler.ring.rows + [1]:
        rig.scan(code)
    assert rig.drain() == rig.scan(4) == rig.core.active(0, "hi") == 1


def test_on_unix_a_pin_is_a_file(tmp_path):
    rig = PinRig([output()], folder=str(tmp_path))
    for code, level in (9, "1"), (3, "0"):
        rig.scan(code)
        assert (tmp_path / "state/pin15").read_text() == level


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ([output("c")], "follows c, which is no channel"),
        ([output("c0"), output("c1", True)], "both active low and active high"),
        ([output(pin=34)], "can only be input"),
    ],
)
def test_a_pin_that_cannot_work_is_refused(entries, message):
    machine.install("esp32")
    with pytest.raises(ValueError, match=message):
        AlarmPins({"board": "esp32", "outputs": entries}, configure(channel("c0"), channel("c1")), "")
