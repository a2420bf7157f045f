import json

import pytest
from pytest import approx
from typer.testing import CliRunner

from tests.commands import EXAMPLES
from truespan.cli import app
from truespan_edge.errors import BadInput

CLEAN = """reference,reading,direction
-50,-49.8,up
0,0.31,up
50,50.4,up
50,50.5,down
0,0.39,down
-50,-49.7,down
"""


def run(*arguments):
    done = CliRunner().invoke(app, ["calibrate", *map(str, arguments)], catch_exceptions=False)
    return done.exit_code, done.stdout


@pytest.fixture
def found(tmp_path):
    def of(text, *arguments):
        (tmp_path / "log.csv").write_text(text, encoding="utf-8")
        return json.loads(run(tmp_path / "log.csv", "--json", *(arguments or ("--range", -50, 50)))[1])

    return of


def test_the_exit_status_is_1_only_if_the_accuracy_class_is_not_met():
    arguments = EXAMPLES / "calibration.csv", "--range", 0, 10
    assert [run(*arguments, *more)[0] for more in ((), ("--class", 0.5), ("--class", 0.25))] == [0, 0, 1]


def test_the_printed_lines_pass_the_check_of_a_plant_file(tmp_path):
    at_rest = run(EXAMPLES / "calibration.csv", "--range", 0, 10, "--reference-accuracy", 0.001)[1]
    channel, instrument = (part.partition(":\n")[2] for part in at_rest.split("\n\n")[-2:])
    dynamics = run(EXAMPLES / "step.csv", "--step")[1].splitlines()[-1]
    assert "correction =" in channel and "accuracy = 0.001" in instrument and "transfer =" in dynamics
    head = '[channels.p]\ndevice = "d"\nunit = "bar"\nrange = [0, 10]\nchain = ["i"]\n'
    (tmp_path / "plant.toml").write_text(f"{head}{channel}\n[instruments.i]\n{instrument}{dynamics}", "utf-8")
    assert CliRunner().invoke(app, ["check", str(tmp_path / "plant.toml")]).exit_code == 0


def test_a_log_saved_by_a_spreadsheet_gives_the_same_result(found):
    rows = CLEAN.replace(",", ";").replace(".", ",").title().replace("Down", " DOWN").splitlines()
    saved = "\ufeffBench 2\n\n" + "".join(
        f"{'01.02.2026' if n else 'Date'};{row}\r\n" for n, row in enumerate(rows)
    )
    assert found(saved) == found(CLEAN)


def test_a_reference_in_another_unit_is_converted(found):
    text = "reference (mbar),reading (bar)\n0,0.11\n5000,5.11\n10000,10.11\n"
    assert found(text, "--range", 0, 10)["specimens"][0]["zero"]["value"] == approx(0.11)


@pytest.mark.parametrize(
    ("text", "arguments", "why"),
    [
        (CLEAN.replace("0.39,down", "0.39,dwn"), (), 'line 6, column "direction": "dwn" is not a direction'),
        (CLEAN.replace("0.39", "0.3x"), (), 'line 6, column "reading": "0.3x" is not a number'),
        (CLEAN.replace("reading", "dut"), (), "no column .reading.*--column"),
        (CLEAN, ("--range", 0, 50), "line 2.*far outside 0 to 50"),
        (CLEAN, ("--range", 50, -50), "the lower first"),
        (CLEAN, ("--class", 1), "give the instrument's range"),
        (CLEAN, ("--range", -50, 50, "--class", "nan"), "percentage"),
        (CLEAN, ("--range", -50, 50, "--degree", 3), "degree 3 takes"),
        (CLEAN, ("--step",), "no times"),
    ],
)
def test_bad_input_is_refused_with_the_reason(found, text, arguments, why):
    with pytest.raises(BadInput, match=why):
        found(text, *arguments)


def test_the_report_has_each_specimen_and_escapes_its_name(found, tmp_path):
    head, *rows = CLEAN.splitlines()
    text = "\n".join([f"{head},specimen", *(f"{row},{name}" for name in ("<b>A", "007") for row in rows)])
    document = found(text, "--range", -50, 50, "--html", tmp_path / "report.html")
    assert [each["name"] for each in document["specimens"]] == ["<b>A", "007"]
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Specimen &lt;b&gt;A" in page and "All 2 specimens" in page and page.count("<svg") == 4


def test_the_example_step_gives_the_parameters_that_generated_it():
    document = json.loads(run(EXAMPLES / "step.csv", "--step", "--json")[1])
    for key, true in {"time_constant": 6, "dead_time": 0.8, "size": 60, "sd": 0.05}.items():
        assert document[key]["low"] < true < document[key]["high"]
    assert list(document["responses"]["gain"]["sensitivity"]) == ["dead_time", "time_constant"]
