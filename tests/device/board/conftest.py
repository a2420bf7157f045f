import sys

import pytest

from truespan_device.board import scanner


@pytest.fixture(autouse=True)
def remove_fake_board(monkeypatch):
    """Undo what `machine.install` and `SamplerRig` replace."""
    monkeypatch.setattr(scanner, "clock", scanner.clock)
    yield
    sys.modules.pop("machine", None)
