"""`summary`, `due`, `report`, `calibrate --record`, the forms of `export`, and the library, on one log."""

import csv
import io
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest
from pytest import approx

import truespan as library
from tests.commands import EXAMPLES, exported, report, truespan

MARKUP = "<img src=x onerror=alert(1)>"
NAME = "=flow<b>"
PLANT = f"""
site = {{ name = "{MARKUP}", timezone = "Europe/Berlin" }}
instruments.meter = {{ accuracy = 1, noise = 0.1, drift = {{ limit = 1, per = "1 year" }} }}
devices.d.period = 600
channels.level = {{ device = "d", unit = "m", range = [0, 100], chain = ["meter"] }}
[channels."{NAME}"]
column = "flow"
description = "{MARKUP}"
device = "d"
unit = "m3/h"
range = [0, 100]
chain = ["meter"]
tolerance = 3
calibrated = 2025-10-01
interval = "6 months"
limits.hi = 70
"""
RECORD = "--record", NAME, "--plant", "plant.toml", "--reference", MARKUP, "--reference-uncertainty", 0.1


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """It has 50 m³/h for the three days around the start of summer time, except for one hour at 80."""
    folder = tmp_path_factory.mktemp("periods")
    start = datetime(2026, 3, 27, 23, tzinfo=UTC)
    noise = np.random.default_rng(1).normal(0, 0.1, 71 * 6)
    rows = (
        f"{start + timedelta(minutes=10 * n):%FT%TZ},{50 + 30 * (6 <= n < 12) + each:.3f},{7 + each:.3f}\n"
        for n, each in enumerate(noise)
    )
    (folder / "log.csv").write_text("time,flow,level\n" + "".join(rows))
    (folder / "plant.toml").write_text(PLANT)
    (folder / "found.csv").write_text("reference,reading\n20,16\n80,76\n")
    (folder / "left.csv").write_text("reference,reading\n20,20.1\n80,80\n")
    truespan("replay", "plant.toml", "log.csv", cwd=folder)
    return folder


@pytest.fixture
def data(folder):
    return folder / "truespan-data"


def test_a_summary_has_the_days_of_the_site(data):
    channels = report("summary", "--data", data, "--every", "1 day")["channels"]
    days = channels[NAME]
    assert [each["start"] for each in days] == [
        "2026-03-27T23:00:00Z",
        "2026-03-28T23:00:00Z",
        "2026-03-29T22:00:00Z",
    ]
    assert [each["total"]["value"] for each in days] == approx([24 * 50 + 30, 23 * 50, 24 * 50], abs=1)
    assert (
        days[1]["total"]["unit"] == "m3" and days[1]["count"] == 138 and channels["level"][0]["total"] is None
    )
    text = truespan(
        "summary", "--data", data, "--channel", NAME, "--from", "2026-03-29", "--to", "2026-03-30"
    ).stdout
    # The accuracy of ±1 and a drift of ±0.49 make a trapezoid, of which ±1.177 holds 95 %. The day has 23 h.
    assert "1150 ± 27 m3" in text and "100.0 %" in text


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--every", "often"), "--every"),
        (("--channel", "levle"), 'did you mean "level"'),
        (("--from", "2026-03-29", "--to", "2026-03-29"), "give the next day"),
        (("--from", "yesterday"), "--from"),
        (("--every", "1 s"), "100,000 periods"),
    ],
)
def test_a_mistake_in_a_summary_is_named(data, arguments, words):
    assert words in truespan("summary", "--data", data, *arguments, status=2).stderr


def test_an_export_takes_a_span_has_units_and_comes_wide_or_as_parquet(data, tmp_path):
    day = "--from", "2026-03-29", "--to", "2026-03-30"
    rows = exported("readings", data, *day)
    assert (
        len(rows) == 2 * 138
        and list(rows[0])[-1] == "unit"
        and {row["unit"] for row in rows} == {"m", "m3/h"}
    )
    header, *lines = csv.reader(
        io.StringIO(truespan("export", "readings", "--data", data, "--wide", *day).stdout)
    )
    assert header[:2] == ["time", "level [m]"] and header[4] == f"'{NAME} [m3/h]" and len(lines) == 138
    assert lines[0][1:4] == [rows[0][key] for key in ("value", "true_low", "true_high")]
    truespan(
        "export", "readings", "--data", data, "--parquet", tmp_path / "[all].parquet", "--channel", NAME, *day
    )
    frame = pl.read_parquet(tmp_path / "[all].parquet", glob=False)
    assert (
        frame.equals(library.open_store(data).readings(NAME, "2026-03-29", "2026-03-30"))
        and frame["channel"][0] == NAME
    )


def test_a_failed_calibration_is_recorded_moves_the_due_date_and_shows_in_the_report(folder, tmp_path):
    truespan("backup", tmp_path, "--data", folder / "truespan-data")
    here = {"cwd": folder}

    def due():
        return report("due", folder / "plant.toml", "--data", tmp_path, "--on", "2026-04-02")["channels"][
            NAME
        ]

    assert (due()["due"], due()["overdue"]) == ("2026-04-01", True)
    options = (
        "--as-left",
        "left.csv",
        "--who",
        MARKUP,
        "--on",
        "2026-03-30",
        "--html",
        tmp_path / "certificate.html",
    )
    printed = truespan("calibrate", "found.csv", *RECORD, *options, "--data", tmp_path, **here).stdout
    assert "As found: fail" in printed and "too little history" in printed
    assert (due()["due"], due()["overdue"]) == ("2026-09-30", False)
    [whole] = report("summary", "--data", tmp_path, "--channel", NAME)["channels"][NAME]
    [failure] = report("calibrations", folder / "plant.toml", NAME, "--data", tmp_path)["failures"]
    assert "out of tolerance on 2026-03-30" in whole["doubts"][0]
    assert failure["channels"][0]["total"]["high"] - whole["total"]["high"] == approx(4.1 * 71, rel=0.03)

    truespan(
        "report",
        "--data",
        tmp_path,
        "--from",
        "2026-03-28",
        "--to",
        "2026-03-31",
        "--html",
        tmp_path / "report.html",
    )
    page = (tmp_path / "report.html").read_text()
    assert all(
        words in page for words in ("ISA-18.2", "The worst ten", "out of tolerance on 2026-03-30", "60 min")
    )
    for text in page, (tmp_path / "certificate.html").read_text():
        assert "&lt;img" in text and "<img" not in text and "<b>" not in text


def test_a_record_leaves_no_point_out_and_a_correction_needs_its_date(folder, tmp_path):
    (tmp_path / "over.csv").write_text("reference,reading\n20,20\n50,50\n80,OVER\n")
    options = *RECORD, "--who", "shop", "--data", tmp_path
    assert "line 4" in truespan("calibrate", tmp_path / "over.csv", *options, cwd=folder, status=2).stderr
    assert "--on" in truespan("calibrate", "left.csv", *options, "--corrects", 1, cwd=folder, status=2).stderr


def test_a_record_needs_its_details_and_a_channel_left_unfit_fails(folder, tmp_path):
    assert (
        "--who"
        in truespan("calibrate", "found.csv", *RECORD, "--data", tmp_path, cwd=folder, status=2).stderr
    )
    done = truespan(
        "calibrate", "found.csv", *RECORD, "--who", "shop", "--data", tmp_path, cwd=folder, status=1
    )
    assert "It stays due" in done.stdout


def test_analyze_includes_the_stored_budget(data):
    result = report("analyze", "--data", data, "--channel", "level")["columns"]["level"]["result"]
    assert result["random"] < 0.02 and result["total"] == approx(1.1 * 2**0.5, rel=0.01)


def test_the_library_gives_what_the_commands_do(folder, data):
    store = library.open_store(data)
    days = report("summary", "--data", data, "--every", "1 day")["channels"][NAME]
    assert store.summary(NAME, every="1 day")["total_high"].to_list() == [
        each["total"]["high"] for each in days
    ]
    assert store.alarms()["event"].to_list() == [row["event"] for row in exported("alarms", data)]
    assert store.readings("level", end="2020-01-01").columns == list(exported("readings", data)[0])
    log = library.read_log(folder / "log.csv")
    assert log.select("time", value="level").equals(store.readings("level").select("time", "value"))

    plant = library.load_plant(folder / "plant.toml")
    bounds = plant.budget(NAME, 50, on="2026-04-01").statistical
    intervals = plant.intervals(NAME, [50, np.nan], on="2026-04-01")
    assert intervals.rows() == [approx((50, 50 - bounds.upper, 50 - bounds.lower)), (None, None, None)]
    for mistake in (
        lambda: plant.budget("nothing"),
        lambda: library.open_store(folder),
        lambda: library.read_log(data / "x"),
    ):
        with pytest.raises(ValueError):
            mistake()


def test_the_intervals_of_a_derived_channel_are_those_of_its_budget(tmp_path):
    derived = '[channels.power]\nformula = "pressure * flow"\nunit = "kW"\n'
    (tmp_path / "plant.toml").write_text((EXAMPLES / "plant.toml").read_text("utf-8") + derived, "utf-8")
    plant = library.load_plant(tmp_path / "plant.toml")
    at = {"pressure": 6.0, "flow": 40.0}
    [(value, low, high)] = plant.intervals(
        plant.channels[-1], {name: [each] for name, each in at.items()}, on="2026-06-01"
    ).rows()
    bounds = plant.budget(plant.channels[-1], at, on="2026-06-01").statistical
    assert (value - high, value - low) == approx((bounds.lower, bounds.upper), rel=0.01)


def test_importing_the_package_loads_no_library():
    script = "import sys, truespan; sys.exit('numpy' in sys.modules or 'polars' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
