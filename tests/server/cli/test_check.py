import json
import os

import pytest

from tests.commands import truespan
from tests.server.plant.plants import BOILER, boiler_with
from truespan.cli.check import check
from truespan_edge.errors import BadInput


def test_a_good_plant_is_summed_up(capsys):
    check(BOILER, False)
    assert capsys.readouterr().out == f"{BOILER}: no mistakes; 3 channels on 1 device\n"
    check(BOILER, True)
    assert json.loads(capsys.readouterr().out)["channels"] == ["steam_temp", "steam_pressure", "cabinet_temp"]


def test_mistakes_end_the_command_with_status_2_and_one_message(tmp_path):
    path = tmp_path / "plant.toml"
    path.write_text(boiler_with(("noise", "nose"), ("hi = 7", "hi = 9")))
    done = truespan("check", path, "--json", status=2)
    assert not done.stdout
    assert done.stderr.splitlines() == [
        f"truespan: {path}: 2 mistakes",
        '  instruments.temperature_transmitter.nose: unknown key; did you mean "noise"?',
        "  channels.steam_pressure.limits.hi_hi: 8 is not above hi = 9; the order is lo_lo < lo < hi < hi_hi",
    ]


def test_a_pipe_gets_utf_8_whatever_the_code_page(tmp_path):
    path = tmp_path / "котёл.toml"
    path.write_bytes(BOILER.read_bytes())
    done = truespan("check", path, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, encoding="utf-8")
    assert "котёл.toml: no mistakes" in done.stdout


@pytest.mark.parametrize("name", ["absent.toml", "."])
def test_a_file_that_cannot_be_read_is_named(tmp_path, name):
    with pytest.raises(BadInput, match=tmp_path.name):
        check(tmp_path / name, False)
