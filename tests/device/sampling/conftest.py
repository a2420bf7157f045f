import sys

import pytest

from truespan_device import scanner


@pytest.fixture(autouse=True)
def no_board_is_left_behind(monkeypatch):
    monkeypatch.setattr(scanner, "clock", scanner.clock)
    yield
    sys.modules.pop("machine", None)
