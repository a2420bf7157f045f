import importlib
import sys

import pytest

from tests.device.stand_in import machine


@pytest.fixture
def watched(monkeypatch):
    """Lets seconds pass on a board whose samples are 3 s apart, with a drain every 50 ms."""
    monkeypatch.setitem(sys.modules, "machine", machine)
    board, firmware = machine.install(), importlib.import_module("truespan_device.firmware")
    monkeypatch.setattr(firmware, "machine", machine)
    watchdog = firmware.Watchdog(3000)

    def run(seconds, sampling=True, draining=True):
        for turn in range(seconds * 20):
            board.run(50_000)
            if draining:
                watchdog.drained(sampling and turn % 60 == 0, 50)

    return run


@pytest.mark.parametrize("fault", ["sampling", "draining"])
def test_the_watchdog_bites_only_when_samples_stop_or_are_not_drained(watched, fault):
    watched(300)
    with pytest.raises(machine.Reset):
        watched(16, **{fault: False})


def test_a_board_can_be_interrupted_for_an_installation_in_its_first_minute(watched):
    watched(59)
    watched(600, draining=False)
    assert machine.board.watchdog is None
