import json
import re

import pytest

from tests.commands import EXAMPLES, report
from truespan.cli.design import command as design
from truespan_edge.errors import BadInput, Failure

EXAMPLE = (EXAMPLES / "design.toml").read_text()
SMALL = EXAMPLE.replace('{ from = "5 ms", to = "2 s" }', '["40 ms"]')


@pytest.fixture
def run(tmp_path):
    def run(source, name=None, html=None, as_json=False):
        (tmp_path / "plant.toml").write_text(source)
        design(tmp_path / "plant.toml", name, html=html and tmp_path / html, as_json=as_json)

    return run


def test_the_chosen_design_has_the_same_error_bound_in_the_budget_command(tmp_path):
    chosen = report("design", EXAMPLES / "design.toml")["channels"]["pressure"]["chosen"]
    header, lag, _, rate, _, chain, adc = chosen["lines"]
    source = EXAMPLE + f"{header}\n{lag}\n"
    for line in (rate, chain, adc):
        source = re.sub(rf"(?m)^{line.split()[0]} = .*", line, source, count=1)
    (tmp_path / "plant.toml").write_text(source)
    budget = report("budget", tmp_path / "plant.toml")["channels"]["pressure"]
    assert budget["statistical"]["upper"] == pytest.approx(chosen["error"], rel=1e-6)
    assert (budget["reading"], budget["verdict"]) == (chosen["reading"], "fit")


def test_the_report_has_the_whole_pareto_front_and_escapes_names(run, tmp_path, capsys):
    source = SMALL.replace('"standard"', '"<b>"').replace("instruments.standard", 'instruments."<b>"')
    run(source, html="design.html", as_json=True)
    front = json.loads(capsys.readouterr().out)["channels"]["pressure"]["front"]
    page = (tmp_path / "design.html").read_text()
    assert page.count("<tr>") == len(front) + 1
    assert [dots.count("M") for dots in re.findall('class="front" d="(.*?)"', page)] == [len(front)] * 2
    assert "<b>" not in page and "&lt;b&gt;" in page


@pytest.mark.parametrize(
    ("cost", "cause"), [(200, "the cheapest that meets it costs 270"), (100, "the least are 120 and 5 bit/s")]
)
def test_if_no_design_meets_the_constraints_the_nearest_values_are_printed(run, capsys, cost, cause):
    with pytest.raises(Failure, match="no design for pressure"):
        run(SMALL.replace("max_cost = 900", f"max_cost = {cost}"), html="design.html")
    assert cause in capsys.readouterr().out


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (SMALL.partition("[design.")[0], {"name": "pressure"}, r"there is no \[design.pressure\]"),
        (SMALL, {"name": "presure"}, 'did you mean "pressure"'),
        (SMALL, {"html": "plant.toml"}, "that is the plant file"),
        (SMALL.replace("tolerance =", "stuck = 3\ntolerance ="), {}, "chose 0.5 Hz.*\n.*under two samples"),
    ],
    ids=["no table", "no channel", "overwriting", "a rate that the plant would refuse"],
)
def test_bad_input_is_refused(run, source, options, message):
    with pytest.raises(BadInput, match=message):
        run(source, **options)
