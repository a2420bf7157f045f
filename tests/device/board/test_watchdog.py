"""When a board's watchdog restarts it."""

import importlib
import sys

import pytest

from tests.device.fakes import machine


@pytest.fixture
def run_board(monkeypatch):
    """A function that runs a board for some seconds. Samples are 3 s apart, and drains 50 ms."""
    monkeypatch.setitem(sys.modules, "machine", machine)
    board = machine.install()
    main = importlib.import_module("truespan_device.board.main")
    monkeypatch.setattr(main, "machine", machine)
    watchdog = main.Watchdog(3000)

    def run(seconds, sampling=True, draining=True):
        for drain in range(seconds * 20):
            board.run(50_000)
            if draining:
                watchdog.on_drain(sampling and drain % 60 == 0, 50)

    return run


@pytest.mark.parametrize("fault", ["sampling", "draining"])
def test_the_watchdog_restarts_the_board_only_when_samples_stop_or_are_not_drained(run_board, fault):
    run_board(300)
    with pytest.raises(machine.Reset):
        run_board(16, **{fault: False})


def test_a_board_can_be_interrupted_for_an_installation_in_its_first_minute(run_board):
    run_board(59)
    run_board(600, draining=False)
    assert machine.board.watchdog is None
