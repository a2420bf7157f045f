import csv
import json
import re

import numpy as np
import pytest
from pytest import approx
from typer.testing import CliRunner

from tests.commands import EXAMPLES, exported, truespan
from tests.wander import lagged, white
from truespan.cli import app
from truespan.service.plant_file import parse_plant
from truespan_edge.errors import BadInput

N9 = [892, 809, 823, 798, 671, 644, 883, 903, 677]
TIMES = np.arange(1000)


def printed(*arguments):
    done = CliRunner().invoke(app, ["analyze", *map(str, arguments)], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def analysed(*arguments):
    [column] = json.loads(printed(*arguments, "--json"))["columns"].values()
    return column


def by_tau(curve, key="deviation"):
    return {point["tau"]: point[key] for point in curve}


@pytest.fixture
def log(tmp_path):
    def write(values, times=None, name="x"):
        rows = zip(times or range(len(values)), values, strict=True)
        (tmp_path / "log.csv").write_text(f"time,{name}\n" + "".join(f"{t},{value}\n" for t, value in rows))
        return tmp_path / "log.csv"

    return write


@pytest.mark.parametrize("offset", [0, 1e9])
def test_nine_readings_give_the_published_deviations_only_at_taus_with_enough_data(log, offset):
    found = analysed(log([offset + each for each in N9]), "--taus", "0.1,1,2,8")
    assert by_tau(found["oadev"]) == approx({1: 91.22945, 2: 85.95287})
    assert (found["count"], found["gaps"], found["rate"]) == (9, 0, 1)


def test_an_empty_cell_and_a_missing_row_are_the_same_gap(log):
    empty = analysed(log([*N9[:4], "", *N9[5:]]))
    assert (by_tau(empty["oadev"])[1], empty["gaps"], empty["count"]) == (approx(98.449, abs=5e-4), 1, 8)
    assert analysed(log(N9[:4] + N9[5:], [0, 1, 2, 3, 5, 6, 7, 8])) == empty


def test_ten_times_the_rate_gives_the_same_curve_at_a_tenth_of_the_taus(log):
    slow, fast = analysed(log(N9))["oadev"], analysed(log(N9, [k / 10 for k in range(9)]))["oadev"]
    assert fast == [approx(point | {"tau": point["tau"] / 10}) for point in slow]


def test_no_row_is_lost_because_of_one_wrong_timestamp(log):
    found = analysed(log(N9[:6], [0, 1, 2, 99999, 4, 5]))
    assert found["count"] == 6 and found["warnings"]


def test_white_noise_gives_a_noise_level_and_no_other_finding(log):
    found = analysed(log(5 + 0.1 * white(0, 4000)))
    assert found["noise"] == approx(0.1, rel=0.05)
    assert [name for name, size in found["noise_coefficients"].items() if size] == ["white"]
    assert found["features"] == found["outliers"] == found["warnings"] == []


def test_an_outlier_is_left_out_of_the_mean_but_stays_in_the_deviations_unless_removed(log):
    values = white(0, 1000) + 500 * (TIMES == 70)
    found = analysed(path := log(values))
    assert (found["count"], found["mean"], found["sd"]) == approx((1000, values.mean(), values.std(ddof=1)))
    assert found["outliers"][0]["at"] == 70 and abs(found["result"]["value"]) < 0.1
    assert by_tau(found["oadev"])[1] > 10 and found["noise"] == approx(1, rel=0.1)
    assert by_tau(analysed(path, "--remove", "outliers")["oadev"])[1] == approx(1, rel=0.1)
    assert analysed(path, "--outliers", "none")["result"]["value"] == approx(values.mean())


def test_a_drift_stays_in_the_deviations_unless_it_is_removed(log):
    path = log(white(0, 1000) + 0.01 * TIMES)
    kept, removed = analysed(path), analysed(path, "--remove", "drift,steps")
    assert by_tau(kept["oadev"])[256] > 1.5 > 0.15 > by_tau(removed["oadev"])[256]
    assert re.fullmatch(r"0\.\d+ ± 0\.01\d per min \(removed\)", removed["findings"]["drift"])


def test_correlated_readings_give_a_warning(log):
    assert "Readings are correlated: the result takes 1,000 as" in printed(log(lagged(0, 1000)))


def test_a_constant_record_has_only_its_systematic_error(log):
    assert "--systematic" in printed(log([0.1] * 50))
    assert "0.100 ± 0.055 at P = 0.95" in printed(log([0.1] * 50), "--systematic", "0.03,0.04")


def test_the_suggested_plant_file_lines_are_valid(log):
    lines = analysed(log(1e-5 * (white(0, 1000) + 0.004 * TIMES)))["plant"]
    assert [line.removeprefix("# ").split()[0] for line in lines] == ["noise", "drift"]
    table = "\n".join(["[instruments.measured]", *(line.removeprefix("# ") for line in lines)])
    plant = (EXAMPLES / "plant.toml").read_text().replace('chain = ["', 'chain = ["measured", "', 1)
    assert "measured" in repr(parse_plant(f"{plant}\n{table}\n").channels)


def test_the_report_has_plots_is_self_contained_and_escapes_names(log, tmp_path):
    printed(log(white(0, 3000) + 5 * (np.arange(3000) > 900), name="<b>x"), "--html", tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text()
    assert page.count("<svg") == 2 and "&lt;b&gt;x" in page and "at 901 s" in page
    assert not re.search(r"<b>|\bnan\b|src=|href=", page)


@pytest.mark.parametrize("values", [[1, 1], [1, 2], [1, "", 2], [0] * 30, [0] * 29 + [1], [0, 1] * 20])
def test_degenerate_records_get_a_report(log, tmp_path, values):
    assert "Result" in printed(log(values), "--html", tmp_path / "a.html")


@pytest.mark.parametrize(
    "flags",
    [
        "--taus 1,x",
        "--taus 0",
        "--systematic nan",
        "--confidence 95",
        "--remove all",
        "--channel x",
        "--rate 0",
    ],
)
def test_the_error_for_a_wrong_flag_names_the_flag(log, flags):
    with pytest.raises(BadInput, match=flags.split()[0]):
        printed(log(N9), *flags.split())


def test_the_report_never_overwrites_the_log(log):
    with pytest.raises(BadInput, match="overwrite"):
        printed(path := log(N9), "--html", path)


def test_a_stored_channel_is_analysed_whole_or_over_a_span(tmp_path):
    truespan("replay", EXAMPLES / "plant.toml", EXAMPLES / "log.csv", "--data", tmp_path)
    stored = ("--data", tmp_path, "--channel", "flow")
    values = [float(row["value"]) for row in exported("readings", *stored[1:]) if row["quality"] == "good"]
    found = analysed(*stored)
    assert (found["count"], found["mean"], found["unit"]) == (len(values), approx(np.mean(values)), "m^3/h")
    assert analysed(*stored, "--from", "2026-03-02T08:01:10", "--to", "2026-03-02T08:01:59")["count"] == 50
    with pytest.raises(BadInput, match="no readings"):
        printed(*stored, "--from", "2027-01-01")


@pytest.mark.parametrize(
    ("record", "results", "flags", "scale"),
    [
        ("ocxo/ocxo_frequency.txt", "ocxo/stable32_{}_alltau.txt", [], 1e7),
        ("keysight_tic/tic_phase.txt", "keysight_tic/tic_{}.txt", ["--phase"], 1),
    ],
)
def test_the_deviations_match_stable32(real_log, record, results, flags, scale):
    names = ["oadev", "mdev", "hdev", "ohdev", "tdev", "totdev", *(["adev"] * (not flags))]
    tables = {name: np.loadtxt(real_log(results.format(name))) for name in names}
    tables = {name: table[:: len(table) // 20 + 1] for name, table in tables.items()}
    taus = {tau for table in tables.values() for tau in table[:, 1]}
    found = analysed(real_log(record), *flags, "--taus", ",".join(map(str, taus)))
    for name, table in tables.items():
        assert [by_tau(found[name])[tau] for tau in table[:, 1]] == approx(scale * table[:, 5], 1e-4, 0), name


def test_the_deviations_of_the_nbs_series_are_the_published_ones(real_log):
    rows = list(csv.DictReader(real_log("nbs14/expected.csv").read_text().splitlines()))
    files = {row["file"] for row in rows}
    found = {file: analysed(real_log(f"nbs14/{file}"), "--taus", "1,2,10,100") for file in files}
    deviations = [by_tau(found[row["file"]][row["estimator"]])[float(row["tau"])] for row in rows]
    assert deviations == approx([float(row["deviation"]) for row in rows], rel=1e-6)


@pytest.mark.parametrize("name", ["Mavro", "Michelso", "NumAcc4"])
def test_mean_sd_and_autocorrelation_match_the_nist_values_to_eight_digits(real_log, name):
    path = real_log(f"nist_strd/{name}.dat")
    certified = [float(each) for each in re.findall(r"(?:ybar| s|r\(1\)): +(\S+)", path.read_text())]
    found = analysed(path)
    assert [found["mean"], found["sd"], found["autocorrelation"]] == approx(certified, rel=1e-8, abs=0)
