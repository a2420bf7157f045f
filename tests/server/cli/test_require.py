"""Tests of `truespan require`.

Each requirement is written back into the plant file. The channel must then be fit, and with a
slightly worse value it must be unfit.
"""

import contextlib
import io
import json
from datetime import UTC, date, datetime, timedelta

import pytest

from tests.commands import EXAMPLES, truespan
from tests.server.plant.plants import BOILER, boiler_with
from truespan.budget.fitness import Case, worst_sheet
from truespan.budget.require import calibration_due
from truespan.cli.require import command as require
from truespan.service.plant_file import parse_plant
from truespan_edge.errors import BadInput

DAY = "2026-12-01"
TRANSMITTER = """
site.method = "rss"
instruments.reference.accuracy = "0.055 % span"
instruments.temperature.accuracy = "0.0833 % span"
instruments.static.accuracy = "0.05 % span"
instruments.ageing.drift = { limit = "0.0035 % span", per = "1 month" }
[channels.p]
device = "d"
unit = "kPa"
range = [0, 100]
chain = ["reference", "temperature", "static", "ageing"]
calibrated = 2026-01-01
tolerance = "0.30 % span"
"""


@pytest.fixture
def required(tmp_path):
    def run(text, name, *at):
        (tmp_path / "plant.toml").write_text(text)
        with contextlib.redirect_stdout(io.StringIO()) as output:
            require(tmp_path / "plant.toml", name, at=list(at), on=DAY, as_json=True)
        return json.loads(output.getvalue())["channels"][name]

    return run


def sheet(text, name, day=DAY, **at):
    plant = parse_plant(text)
    return worst_sheet(plant, plant.channels[name], Case(datetime.fromisoformat(f"{day}T00:00Z"), at))


@pytest.mark.parametrize("method", ["statistical", "worst_case", "rss"])
def test_each_requirement_is_just_enough_to_meet_the_tolerance(required, method):
    def plant(*changes):
        return boiler_with(('"statistical"', f'"{method}"'), ('"1.5 K"', '"1.8 K"'), *changes)

    def verdicts(old, new, *sizes):
        return [sheet(plant((old, new.format(size))), "steam_temp").verdict for size in sizes]

    found = required(plant(), "steam_temp")
    needed, edge = found["inputs"]["steam_temp"], ["fit", "unfit"]
    probe = next(term["alone"] for term in found["terms"] if term["source"] == "pt100_class_a")
    assert verdicts('"0.15 K + 0.2 % reading"', "{}", probe, probe * 1.005) == edge
    assert verdicts("bits = 12", "bits = {}", needed["bits"], needed["bits"] - 1) == edge
    assert verdicts('rate = "10 Hz"', "period = {}", needed["period"], needed["period"] * 1.005) == edge
    due = date.fromisoformat(found["calibration"]["due"])
    assert [sheet(plant(), "steam_temp", day).verdict for day in (due, due + timedelta(4))] == edge
    assert needed["accuracy"] == pytest.approx(1.8 / (0.95 if method == "statistical" else 1), rel=1e-3)


def test_the_calibration_interval_is_given_with_drift_added_and_with_drift_in_the_root_sum_square(required):
    found = required(TRANSMITTER, "p")["calibration"]
    assert sheet(TRANSMITTER, "p", "2026-01-01").widest == pytest.approx(0.11164, abs=5e-6)
    assert found["months_with_drift_added"] == pytest.approx(53.8, abs=0.05)
    assert found["months"] == pytest.approx((0.3**2 - 0.11164**2) ** 0.5 / 0.0035, abs=0.05)
    assert found["due"].startswith("2032-08")


def test_terms_scaled_together_use_the_whole_tolerance(required):
    terms = required(TRANSMITTER, "p")["terms"]
    assert sum(term["together"] ** 2 for term in terms) == pytest.approx(0.3**2)


def test_a_requirement_is_none_if_impossible_and_any_if_every_value_meets_it(required):
    tight = required(boiler_with(('"1.5 K"', '"0.01 K"')), "steam_temp")
    assert (tight["verdict"], tight["calibration"]["months"]) == ("unfit", None)
    assert {term["alone"] for term in tight["terms"]} == {None}
    assert tight["inputs"]["steam_temp"]["bits"] is None
    assert (
        required(boiler_with(('"1.5 K"', '"50 K"')), "steam_temp")["inputs"]["steam_temp"]["period"] == "any"
    )


@pytest.mark.parametrize(
    ("old", "new", "due"),
    [
        ("calibrated = 2026-01-01", "", None),
        ('tolerance = "0.30 % span"', "", None),
        (', "ageing"]', "]", None),
        ("0.30 %", "30 %", None),
        ("0.30 %", "0.01 %", datetime(2026, 1, 1, tzinfo=UTC)),
    ],
)
def test_the_due_date_is_none_if_drift_sets_no_limit_and_the_calibration_date_if_already_unfit(old, new, due):
    plant = parse_plant(TRANSMITTER.replace(old, new))
    assert calibration_due(plant, plant.channels["p"]) == due


def test_the_due_date_of_a_derived_channel_follows_from_the_drift_of_its_inputs():
    plant = parse_plant(TRANSMITTER + '[channels.twice]\nformula = "p + p"\nunit = "kPa"\ntolerance = 0.6')
    single, double = (calibration_due(plant, plant.channels[name]) for name in ("p", "twice"))
    assert abs(single - double) < timedelta(1)


@pytest.mark.parametrize(("name", "stated", "uniform"), [("northing", 893, 565), ("easting", 306, 194)])
def test_the_ship_position_example_is_unfit_with_the_expected_error(name, stated, uniform):
    text = (EXAMPLES / "ship_fix.toml").read_text()
    found = sheet(text, name, angle=55)
    assert (found.widest, found.verdict) == (pytest.approx(stated, abs=0.6), "unfit")
    found = sheet(text.replace("t = 3.3", f"t = {3**0.5 * 0.95}"), name, angle=55)
    assert found.widest == pytest.approx(uniform, abs=0.6)


@pytest.mark.parametrize(("name", "division"), [("northing", 0.145), ("easting", 0.424)])
def test_the_required_scale_division_just_meets_the_tolerance_of_the_ship_example(required, name, division):
    text = (EXAMPLES / "ship_scale.toml").read_text()
    found = required(text, name, "angle=55")["inputs"]["angle"]["division"]
    assert found == pytest.approx(division, abs=6e-4)
    back = sheet(text.replace("sd = 0.0604", f"sd = {1.208 * found / 2}"), name, angle=55)
    assert (back.widest, back.verdict) == (pytest.approx(100, rel=1e-3), "fit")


def test_the_command_prints_each_requirement():
    printed = truespan("require", BOILER, "steam_temp", "--on", DAY).stdout
    for words in ("Verdict: fit", "allowed alone", "division", " bits", "sampling period", "tolerance on"):
        assert words in printed


def test_a_channel_without_a_tolerance_is_refused():
    with pytest.raises(BadInput, match=r"channels\.cabinet_temp has no tolerance; add"):
        require(BOILER, "cabinet_temp")
