import json
import re

import pytest

from tests.commands import EXAMPLES, report
from tests.server.plant.plants import BOILER, boiler_with
from truespan.cli.budget import command as budget
from truespan_edge.errors import BadInput, Failure

DAY = "2026-12-01"
PURE_NUMBER = '[channels.ratio]\nformula = "steam_pressure / 1 [bar] - 3"\nunit = "1"\n'
# Channel, reading, ambient; mean, sd, K; then how far the statistical, worst-case and rss bounds reach up.
EXPECTED = [
    ("steam_temp", 150, None, 0.028, 0.344164, 1.90128, 0.682353, 1.46028, 0.620304),
    ("steam_temp", 150, 25, 0.028, 0.326622, 1.88309, 0.643058, 1.21028, 0.589715),
    ("steam_temp", 20, 40, 0.088, 0.236676, 1.94759, 0.548947, 1.13028, 0.492381),
    ("steam_pressure", 6, None, -0.0016, 0.0174664, 1.86475, 0.0309705, 0.0639916, 0.0346836),
    ("steam_pressure", 6, 40, -0.0076, 0.0168446, 1.84294, 0.0234436, 0.0499916, 0.0277907),
    ("cabinet_temp", 30, None, 0, 0.290048, 1.65128, 0.478951, 0.548828, 0.502379),
]


@pytest.mark.parametrize(("name", "at", "ambient", "mean", "sd", "k", "upper", "worst", "rss"), EXPECTED)
def test_budgets_match_independently_calculated_values(
    capsys, name, at, ambient, mean, sd, k, upper, worst, rss
):
    def bounds(upper):
        return {"lower": 2 * mean - upper, "upper": upper}

    conditions = [f"ambient={ambient}"] if ambient else []
    budget(BOILER, name, at=[str(at)], condition=conditions, on=DAY, as_json=True)
    found = json.loads(capsys.readouterr().out)["channels"][name]
    statistical = found["statistical"]
    assert (statistical.pop("mean"), statistical.pop("sd")) == pytest.approx((mean, sd), rel=1e-5)
    assert statistical == pytest.approx({"k": k, **bounds(upper)}, rel=5e-3)
    assert found["worst_case"] == pytest.approx(bounds(worst), rel=1e-5)
    assert found["rss"] == pytest.approx(bounds(rss), rel=1e-5)
    assert found["verdict"] == (None if name == "cabinet_temp" else "fit")
    assert sum(term["share"] for term in found["terms"]) == pytest.approx(1)


def test_each_channel_is_budgeted_by_default_at_the_end_of_its_range_with_the_larger_error():
    channels = report("budget", BOILER, "--on", DAY, "--condition", "ambient=77 degF")["channels"]
    assert [channel["reading"] for channel in channels.values()] == [200, 10, 80]
    assert channels["steam_temp"]["worst_case"]["upper"] == pytest.approx(1.31028, rel=1e-5)


def test_the_table_states_the_terms_the_conditions_and_the_result(capsys):
    budget(BOILER, "steam_temp", at=["150"], on=DAY)
    lines = [re.sub(" {2,}", " | ", line) for line in capsys.readouterr().out.splitlines()]
    assert {
        "Reading 150 degC, on 2026-12-01",
        "Condition ambient: 5 to 45 degC",
        "term | source | shape | mean, degC | sd, degC | limit, degC | share",
        "accuracy | pt100_class_a | uniform | 0.2598 | 0.4500 | 57.0%",
        "bias | input_card | normal | +0.0200 | 0.0100 | 0.0300 | 0.1%",
        "combined | +0.0280 | 0.3442 | 1.4323 | 100.0%",
        "statistical | method 1: P = 0.95, K = 1.901 (exact) | -0.626 | +0.682",
        "worst_case | method 2: sum of the limits | -1.404 | +1.460",
        "True value: 149.31 to 150.63 degC (statistical)",
        "Verdict: fit: an error of up to 0.6824 degC is within the tolerance of 1.5 degC",
    } <= set(lines)


@pytest.mark.parametrize(
    ("change", "at", "line"),
    [
        (('"exact"', "2"), "150", "method 1: K = 2 (stated)"),
        (('"statistical"', "2"), "150", "True value: 148.5 to 151.5 degC (worst_case)"),
        (("[0, 200]", "[0, 190]"), "195", "outside the channel's range"),
        (("[channels.", PURE_NUMBER + "[channels."), None, "Reading 7, on"),
        (('["cabinet_sensor"]', "[]"), None, "The chain is empty"),
    ],
)
def test_the_table_points_out_special_settings_and_readings(capsys, tmp_path, change, at, line):
    (tmp_path / "plant.toml").write_text(boiler_with(change))
    budget(tmp_path / "plant.toml", "steam_temp" if at else None, at=[at] if at else [], on=DAY)
    assert line in capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "at", "conditions", "on", "message"),
    [
        ("steam_tmp", None, [], DAY, 'did you mean "steam_temp"'),
        (None, "nan", [], DAY, "--at"),
        (None, "1;2", [], DAY, "NAME=READING"),
        (None, "steam_temp=1;steam_temp=2", [], DAY, "twice"),
        ("steam_temp", "cabinet_temp=1", [], DAY, "no sampled input"),
        (None, "", [], DAY, "--at"),
        (None, "150 degC", [], DAY, "--at, for steam_pressure: degC does not convert to bar"),
        (None, None, ["ambient"], DAY, "NAME=VALUE"),
        (None, None, ["ambiant=3"], DAY, 'did you mean "ambient"'),
        (None, None, ["ambient=3", "ambient=4"], DAY, "twice"),
        (None, None, [], "1/12/2026", "--on: .* write it as 2026-06-01"),
    ],
)
def test_a_wrong_argument_is_refused_before_anything_is_printed(capsys, name, at, conditions, on, message):
    with pytest.raises(BadInput, match=message):
        budget(BOILER, name, at=[] if at is None else at.split(";"), condition=conditions, on=on)
    assert not capsys.readouterr().out


def test_an_unfit_channel_gives_status_1_and_its_budget_is_still_printed():
    found = report("budget", EXAMPLES / "ship_fix.toml", "--at", "angle=55", status=1)["channels"]["northing"]
    assert (found["verdict"], found["tolerance"], found["at"]["angle"]) == ("unfit", 100, 55)


def test_a_tolerance_in_percent_of_reading_is_checked_where_it_is_tightest(capsys, tmp_path):
    (tmp_path / "plant.toml").write_text(boiler_with(('"1.5 K"', '"0.1 K + 1 % reading"')))
    with pytest.raises(Failure, match="unfit: steam_temp;"):
        budget(tmp_path / "plant.toml", on=DAY)
    assert "Reading 0 degC" in capsys.readouterr().out


def test_monte_carlo_agrees_with_the_exact_coverage_factor(capsys):
    budget(BOILER, "steam_temp", at=["150"], on=DAY, monte_carlo=True, as_json=True)
    found = json.loads(capsys.readouterr().out)["channels"]["steam_temp"]
    for key in ("mean", "sd", "lower", "upper"):
        assert found["monte_carlo"][key] == pytest.approx(found["statistical"][key], abs=0.005)


@pytest.mark.parametrize(
    ("at", "message"), [("5", "--at steam_pressure=READING"), ("steam_pressure=0", "undefined")]
)
def test_a_derived_channel_needs_readings_at_which_it_is_defined(tmp_path, at, message):
    derived = '\n[channels.ratio]\nformula = "1 / steam_pressure"\nunit = "1/bar"\nrange = [0, 1]'
    (tmp_path / "plant.toml").write_text(boiler_with() + derived)
    with pytest.raises(BadInput, match=message):
        budget(tmp_path / "plant.toml", "ratio", at=[at], on=DAY)
