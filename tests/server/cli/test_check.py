import json
import os

import pytest

from tests.commands import truespan
from tests.server.plant.plants import BOILER, boiler_with
from truespan.cli.check import command as check
from truespan_edge.errors import BadInput


def test_a_valid_plant_file_gives_a_summary(capsys):
    check(BOILER)
    verdict, capacity = capsys.readouterr().out.splitlines()
    assert verdict == f"{BOILER}: no mistakes; 3 channels on 1 device" and "days of readings" in capacity
    check(BOILER, as_json=True)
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


def test_piped_output_is_utf_8_with_any_code_page(tmp_path):
    path = tmp_path / "котёл.toml"
    path.write_bytes(BOILER.read_bytes())
    done = truespan("check", path, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, encoding="utf-8")
    assert "котёл.toml: no mistakes" in done.stdout


@pytest.mark.parametrize("name", ["absent.toml", "."])
def test_the_error_for_an_unreadable_file_gives_its_path(tmp_path, name):
    with pytest.raises(BadInput, match=tmp_path.name):
        check(tmp_path / name)
