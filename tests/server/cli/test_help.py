"""Tests of `--help`: every command shows a valid example, and the help loads no slow library."""

import os

import pytest
from typer.testing import CliRunner

from tests.commands import COMMAND_LINE, ROOT, command_of, invocations, truespan
from truespan.cli import app


def command_names(group):
    """Yield the full name of every command in a group, such as "check" or "device build"."""
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from (f"{name} {inner}" for inner in command_names(command))
        else:
            yield name


def example_lines(name):
    """Return the arguments of each `truespan` line in the example that the command's help shows."""
    done = CliRunner().invoke(app, [*name.split(), "--help"])
    assert done.exit_code == 0, done.output
    _, _, example = done.stdout.partition("Example:\n")
    script = "\n".join(line.strip() for line in example.splitlines())
    return [invocation.arguments for invocation in invocations(script)]


every_command = pytest.mark.parametrize("name", list(command_names(COMMAND_LINE)))


@every_command
def test_the_help_shows_an_example_of_the_command_itself(name):
    words = name.split()
    assert words in [arguments[: len(words)] for arguments in example_lines(name)]


@every_command
def test_the_example_parses_and_its_input_files_exist(name):
    for arguments in example_lines(name):
        command, rest = command_of(arguments)
        command.make_context(command.name, list(rest))  # raises if a flag or a value is wrong
        for word in rest:
            if word.startswith("examples/"):
                path, _, _ = word.partition(":")  # --function takes FILE:NAME
                assert (ROOT / path).is_file(), word


def test_the_help_imports_neither_numpy_nor_asyncio():
    # With this variable set, Python writes one line to stderr for each import. It ends in the name.
    done = truespan("--help", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "truespan.cli.analyze" in imported
    assert not {"numpy", "asyncio"} & imported
