import json
import sys

import pytest

from tests.commands import EXAMPLES
from truespan.cli import app
from truespan_device import quantise
from truespan_edge.errors import BadInput, Failure

PLANT = """
    site.name = "<b>Works</b>"
    instruments.gauge = { accuracy = 0.1, noise = 0.3 }
    devices.d = { rate = 8 }
    channels.level = { device = "d", unit = "m", range = [0, 100], adc.bits = 12, chain = ["gauge"] }
"""
RMS = ["--function", f"{EXAMPLES / 'rms.py'}:rms", "--box", "volts=50:250", "--box", "hertz=45:65"]


@pytest.fixture
def plant(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plant.toml").write_text(PLANT)
    return tmp_path / "plant.toml"


def qualify(*arguments):
    app(["qualify", *map(str, arguments)], standalone_mode=False)


def test_qualifying_a_plant_gives_repeatable_figures_and_a_report(plant, capsys):
    qualify(plant, "--on", "2026-01-01", "--json", "--html", "report.html")
    found = json.loads(capsys.readouterr().out)
    level = found["channels"]["level"]
    assert found["verdict"] == "pass" and level["coverage"] == pytest.approx(0.95, abs=0.015)
    assert level["sd"] == pytest.approx(0.306, rel=0.05)
    page = plant.with_name("report.html").read_text()
    assert f"{100 * level['coverage']:.1f}" in page and "<b>" not in page
    qualify(plant, "--on", "2026-01-01", "--json")
    assert json.loads(capsys.readouterr().out) == found


def test_a_bug_in_the_pipeline_fails_the_qualification_and_names_the_channel(plant, monkeypatch, capsys):
    monkeypatch.setattr(quantise, "centre", lambda code, low, step: low + code * step)
    with pytest.raises(Failure, match="not qualified: level"):
        qualify(plant, "--html", "report.html")
    assert "over half a step" in capsys.readouterr().out
    assert "Not qualified: level" in plant.with_name("report.html").read_text()


def test_a_function_beyond_its_tolerance_fails_and_is_given_a_compensation(plant, capsys):
    with pytest.raises(Failure, match="not qualified: rms"):
        qualify(*RMS, "--precision", 0.2, "--tolerance", 1, "--json", "--html", "report.html")
    found = json.loads(capsys.readouterr().out)
    best = found["compensations"][found["best"]]
    assert found["runs"] == 13 and found["bias"] < -1 and best["bias"] < found["uncompensated"]["bias"] / 5
    assert best["formula"] in plant.with_name("report.html").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "either a plant file"),
        (["plant.toml", "--channel", "levle"], "level"),
        (["plant.toml", "--tolerance", "1"], "does not go with a plant"),
        (["plant.toml", "--html", "plant.toml"], "that is the plant file"),
        (["plant.toml", "--html", "absent/report.html"], "a folder that exists"),
        (["--function", "rms.py"], "FILE.py:NAME"),
        (["--function", "plant.toml:f", "--box", "x=0:1"], "running it raised"),
        (RMS[:2], "needs a --box"),
        ([*RMS, "--box", "x=1"], "NAME=LOW:HIGH"),
        ([*RMS, "--box", "x=2:1"], "the lower first"),
        ([*RMS, "--precision", "10"], "0.1 for 10 %"),
    ],
)
def test_bad_input_is_refused_with_a_message_that_says_how_to_fix_it(plant, arguments, message):
    with pytest.raises(BadInput, match=message):
        qualify(*arguments)
