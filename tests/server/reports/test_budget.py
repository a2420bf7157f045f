from html.parser import HTMLParser

import pytest

from tests.server.plant.plants import BOILER, boiler_with
from truespan.cli.budget import command as budget
from truespan.reports.bar_charts import BarValues, bar_chart
from truespan_edge.errors import BadInput, Failure


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.text = set(), set(), ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes |= dict(attributes).keys()

    def handle_data(self, data):
        self.text += data


def test_the_report_states_the_result_in_full_and_needs_no_other_file(tmp_path):
    budget(BOILER, "steam_temp", at=["150"], on="2026-12-01", html=tmp_path / "report.html")
    page = Page(tmp_path / "report.html")
    for words in (
        "steam_temp, 0 to 200 degC",
        "P = 0.95, K = 1.901",
        "pt100_class_a",
        "expected error of +0.028 degC",
        "149.31 to 150.63 degC",
        "fit: an error of up to 0.682",
    ):
        assert words in page.text
    assert "svg" in page.tags and not {"src", "href"} & page.attributes


def test_an_unfit_channel_is_reported_and_text_from_the_plant_file_is_escaped(tmp_path):
    text = "Пар <b>inlet</b> & {{ 1 + 1 }}"
    changes = ('"1.5 K"', f'"0.5 K"\ndescription = "{text}"'), ("Boiler house", "A <i>B")
    (tmp_path / "plant.toml").write_text(boiler_with(*changes), encoding="utf-8")
    with pytest.raises(Failure):
        budget(tmp_path / "plant.toml", html=tmp_path / "report.html")
    page = Page(tmp_path / "report.html")
    assert text in page.text and "A <i>B" in page.text and "unfit: " in page.text
    assert not {"b", "i"} & page.tags


@pytest.mark.parametrize(("name", "message"), [("plant.toml", "the plant file"), ("no/a.html", "be written")])
def test_a_wrong_path_for_the_report_is_refused(tmp_path, name, message):
    (tmp_path / "plant.toml").write_text(boiler_with())
    with pytest.raises(BadInput, match=message):
        budget(tmp_path / "plant.toml", html=tmp_path / name)
    assert (tmp_path / "plant.toml").read_text() == boiler_with()


def test_bars_and_marks_share_one_scale():
    chart = bar_chart("", [BarValues("a", -1, 2, "")], {"low": -2, "high": 3})
    assert (chart.bars[0][1:3], chart.marks) == ((20, 60), [("low", 0), ("high", 100)])
    assert bar_chart("", [BarValues("a", 0, 0, "")]).bars[0].length == 0


def test_an_infinite_error_is_reported_as_unbounded(tmp_path):
    derived = '\n[channels.ratio]\nformula = "1 / steam_pressure"\nunit = "1/bar"\ntolerance = 1'
    (tmp_path / "plant.toml").write_text(boiler_with(('"statistical"', "2")) + derived)
    with pytest.raises(Failure, match="unfit: ratio"):
        budget(tmp_path / "plant.toml", "ratio", at=["steam_pressure=0.02"], html=tmp_path / "r")
    assert "unbounded (worst_case)" in Page(tmp_path / "r").text
    assert "nan%" not in (tmp_path / "r").read_text(encoding="utf-8")


def test_the_report_says_that_a_correction_is_applied(tmp_path):
    correction = "correction = { table = [[0, 0.1], [200, 0.3]], uncertainty = 0.02 }"
    (tmp_path / "plant.toml").write_text(boiler_with(("calibrated =", f"{correction}\ncalibrated =")))
    budget(tmp_path / "plant.toml", "steam_temp", on="2026-12-01", html=tmp_path / "r")
    assert "correction applied" in Page(tmp_path / "r").text
