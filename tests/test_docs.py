"""Tests that the manual's examples run, that they print what it shows, and that its links resolve.

Each `truespan` line of a `sh` or `console` block is parsed. If it needs no hardware and ends by itself, it is
also run, in a folder with a copy of `examples/`. It must succeed, unless its comment says "exits 1".
A `text` block directly after such a block is the expected output, from which lines may be left out.
A `toml` block whose first line is a comment with a file name is saved under that name, for the commands.
"""

import itertools
import json
import re
import shutil
import sys
import textwrap
import tomllib
from pathlib import Path
from urllib.parse import unquote

import jsonschema
import pytest
from typer.testing import CliRunner

from tests.commands import COMMAND_LINE, EXAMPLES, ROOT, command_of, invocations, truespan
from truespan.cli import app
from truespan.plant.json_schema import plant_schema
from truespan.service.plant_file import read_plant
from truespan_edge.errors import Failure
from truespan_edge.settings.table import Table

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", ROOT / "deploy/README.md"]
PAGES += sorted((ROOT / "docs").glob("*.md"))
ENDLESS_OR_FOR_HARDWARE = {"demo", "view", "serve", "edge", "device"}
FENCED = re.compile(r"^ *```(\w*)\n(.*?)^ *```\n", re.MULTILINE | re.DOTALL)
# The channels, with their units, that the manual's fragments of plant files use without defining them.
ASSUMED_CHANNELS = {"flow": "kg/s", "supply": "degC", "TT-102": "degC", "voltage": "V", "current": "A"}


def pages_with(pattern):
    """Parametrise a test with the pages that match the pattern."""
    pages = [page for page in PAGES if re.search(pattern, page.read_text("utf-8"))]
    assert pages
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


def blocks(page, *languages):
    """Yield the text of each block in these languages, and the output that is shown directly after it."""
    source = page.read_text("utf-8")
    for block, after in itertools.pairwise([*FENCED.finditer(source), None]):
        if block[1] in languages:
            is_output = after and after[1] == "text" and not source[block.end() : after.start()].strip()
            yield textwrap.dedent(block[2]), after[2] if is_output else ""


def prose(page):
    """The page without its code blocks."""
    return FENCED.sub("", page.read_text("utf-8"))


def can_run(arguments, follows_a_run):
    """Whether the command's inputs exist: the examples, or files that the page has made before it."""
    needs_equipment = "--live" in arguments or any("://" in word for word in arguments)
    if arguments[0] in ENDLESS_OR_FOR_HARDWARE or needs_equipment:
        return False
    if any(word.startswith("examples/") for word in arguments):
        return True
    input_files = [Path(word) for word in arguments if word.endswith((".toml", ".csv"))]
    return (follows_a_run or bool(input_files)) and all(path.exists() for path in input_files)


def save_named_plant_files(page):
    """Save the plant files that the page tells its reader to save, in the working directory."""
    for source, _ in blocks(page, "toml"):
        name = re.match(r"# (\w+\.toml)\n", source)
        if name:
            Path(name[1]).write_text(source, "utf-8")


def run(arguments, status):
    """Run a command, check its exit status, and return what it printed."""
    if arguments[0] == "replay":  # it takes over the signals and the logging of its process
        return truespan(*arguments, status=status).stdout
    done = CliRunner().invoke(app, arguments)
    if done.exception and not isinstance(done.exception, Failure | SystemExit):
        raise done.exception
    assert done.exit_code == status, (arguments, done.output, done.exception)
    return done.stdout


@pages_with(r"```(sh|console)\n")
def test_the_commands_work_and_print_what_is_shown(page, tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))  # `qualify --function` adds to it
    save_named_plant_files(page)
    has_run = False
    for script, shown in blocks(page, "sh", "console"):
        printed = ""
        for arguments, output_file, status in invocations(script):
            command, rest = command_of(arguments)
            command.make_context(command.name, list(rest))
            if can_run(arguments, has_run):
                output = run(arguments, status)
                has_run = True
                if output_file:
                    Path(Path(output_file).name).write_text(output, "utf-8")
                else:
                    printed += output
        unread = iter(printed.splitlines())
        for line in shown.splitlines():
            assert line in ("", "...") or line in unread, f"missing or out of order:\n{line}\n\n{printed}"


@pages_with("`truespan ")
def test_commands_and_flags_in_the_prose_exist(page):
    for mention in re.findall(r"`truespan ([a-z][^`]*)`", prose(page)):
        command, rest = command_of(mention.split())
        flags = {flag for parameter in command.params for flag in parameter.opts} | {"--help"}
        assert set(re.findall(r"--[\w-]+", " ".join(rest))) <= flags, mention


def test_the_page_of_commands_lists_every_command():
    listed = re.findall(r"(?m)^\| `truespan (\w+)", prose(ROOT / "docs/commands.md"))
    assert set(listed) == set(COMMAND_LINE.commands)


def test_the_list_of_commands_cuts_off_no_summary():
    assert not re.findall(r"(?m)^  \w.*\.\.\.$", CliRunner().invoke(app, ["--help"]).stdout)


@pages_with("```toml\n")
def test_the_plant_reader_accepts_the_toml(page, monkeypatch):
    monkeypatch.chdir(ROOT)
    for source, _ in blocks(page, "toml"):
        for variable in re.findall(r"\$\{(\w+)\}", source):
            monkeypatch.setenv(variable, variable.lower())
        plant = tomllib.loads(source)
        problems = {}
        if "include" not in plant and not {"instruments", "channels"} <= set(plant):
            plant.setdefault("instruments", {}).setdefault("transmitter", {"accuracy": "1 % span"})
            device = next(iter(plant.get("devices", ["gateway"])))
            for name, unit in ASSUMED_CHANNELS.items():
                channel = {"device": device, "unit": unit, "range": [0, 100], "chain": ["transmitter"]}
                plant.setdefault("channels", {}).setdefault(name, channel)
        read_plant(Table(plant, "", problems))
        assert not problems, source


@pages_with("```python\n(?!>>>)")
def test_the_python_runs(page, tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    if "open_store(" in page.read_text("utf-8"):
        truespan("replay", "examples/plant.toml", "examples/log.csv")
    for source, _ in blocks(page, "python"):
        if not source.startswith(">>>"):  # those are doctests
            exec(source, {})


def anchors(page):
    """The anchors that GitHub makes from the page's headings."""
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pages_with(r"\]\(")
def test_relative_links_and_anchors_resolve(page):
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose(page)):
        path, _, anchor = unquote(link).partition("#")
        target = page.parent / path if path else page
        assert target.exists() and (not anchor or anchor in anchors(target)), link


# One table of each form, with just enough keys to make the plant reader ask for all the others.
# X stands for a name that the user chooses.
EVERY_FORM = """
include = ["instruments.csv"]
conditions.X = { unit = "K", range = [0, 1] }
instruments.X = { bias = {}, drift = {}, accuracy = [{}], transfer = {}, influence.X = {} }
devices.X = { wifi = {}, i2c = {}, mux = {} }
correlations = [{}]
design.X = { adc = [{}], rate = {}, weights = {} }
notify.X = {}
influxdb = {}
sparkplug = {}
web.users.X = {}
[connections]
X = { kind = "modbus-tcp", host = "plc" }
X1 = { kind = "modbus-rtu" }
X2 = { kind = "mqtt" }
X3 = { kind = "serial" }
X4 = { kind = "opcua" }
X5 = { kind = "sparkplug" }
X6 = { kind = "influxdb" }
[channels]
X1.source.kind = "simulated"
X2.source.kind = "adc"
X3.source.kind = "ads1115"
X4.source.kind = "function"
X5.source.connection = "X"
X10.source.connection = "X4"
X11.source.connection = "X5"
X12.source.connection = "X6"
X6.source.connection = "X2"
X7.source.connection = "X3"
X8 = { adc = {}, correction = {}, signal = {}, limits = {}, reference.value = 0, outputs = [{}] }
X13 = { unit = "K", range = [300, 400], curve = "type K", cold_junction = {} }
X14 = { unit = "K", range = [300, 400], curve.beta = 3000 }
X9 = { formula = "X", unit = "V" }
X = { device = "X", unit = "V", range = [0, 1], chain = ["X"], curve.unit = "mA" }
"""


def keys_that_the_reader_takes(monkeypatch):
    asked = set()
    contains = Table.__contains__
    monkeypatch.setattr(Table, "__contains__", lambda table, key: asked.add(key) or contains(table, key))
    monkeypatch.chdir(EXAMPLES)
    read_plant(Table(tomllib.loads(EVERY_FORM), "", {}))
    return {key for key in asked if not re.match("X|[A-Z]{2}-", key)}


def test_the_reference_has_the_keys_that_the_reader_takes_and_no_others(monkeypatch):
    tables = re.findall(r"(?m)^\| (?:key|table) \|.*\n((?:\|.*\n)+)", prose(ROOT / "docs/plant.md"))
    first_cells = " ".join(re.findall(r"(?m)^\| (`.*?) \|", "".join(tables)))
    listed = set(re.findall(r"[a-z]\w*", " ".join(re.findall("`(.*?)`", first_cells))))
    assert listed == keys_that_the_reader_takes(monkeypatch)


def test_the_json_schema_has_the_keys_that_the_reader_takes(monkeypatch):
    def keys_in(schema):
        if isinstance(schema, dict):
            yield from schema.get("properties", ())
        for part in (
            schema.values() if isinstance(schema, dict) else schema if isinstance(schema, list) else ()
        ):
            yield from keys_in(part)

    assert set(keys_in(plant_schema())) == keys_that_the_reader_takes(monkeypatch)


def test_the_json_schema_accepts_every_example_and_refuses_a_misspelt_key():
    schema = json.loads(truespan("schema").stdout)
    jsonschema.Draft7Validator.check_schema(schema)
    validator = jsonschema.Draft7Validator(schema)
    files = [*EXAMPLES.glob("*.toml"), ROOT / "tests/server/plant/boiler.toml"]
    sources = [source for page in PAGES for source, _ in blocks(page, "toml")]
    for source in sources + [file.read_text("utf-8") for file in files]:
        validator.validate(tomllib.loads(source))
    assert not validator.is_valid({"channels": {"x": {"limits": {"high": 5}}}})
