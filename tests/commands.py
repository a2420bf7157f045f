"""Runs `truespan` as a user does, and reads the command lines that the manual and the help show."""

import contextlib
import csv
import io
import itertools
import json
import re
import shlex
import signal
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from typer.main import get_command

from truespan.cli import app

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"
TRUESPAN = [sys.executable, "-m", "truespan"]
COMMAND_LINE = get_command(app)


def truespan(*arguments, status=0, **options):
    """Run a command, check its exit status and that it printed no traceback, and return the process."""
    done = subprocess.run([*TRUESPAN, *map(str, arguments)], capture_output=True, text=True, **options)
    assert done.returncode == status and "Traceback" not in done.stderr, done.stderr
    return done


def report(*arguments, status=0):
    return json.loads(truespan(*arguments, "--json", status=status).stdout)


def exported(what, folder, *arguments):
    return list(csv.DictReader(io.StringIO(truespan("export", what, "--data", folder, *arguments).stdout)))


@contextlib.contextmanager
def started(*arguments, log, command=TRUESPAN, **options):
    """Run a command in the background, with its output in `log`. On leaving, Ctrl-C must stop it cleanly."""
    with log.open("ab") as output:
        process = subprocess.Popen([*command, *map(str, arguments)], stdout=output, stderr=output, **options)
    try:
        yield process
        if process.poll() is None:
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == 0, log.read_text()
        assert "Traceback" not in log.read_text(), log.read_text()
    finally:
        process.kill()
        process.wait()


class Invocation(NamedTuple):
    """One `truespan` line of a shell script."""

    arguments: list[str]
    output_file: str | None  # where `>` sends its output
    exit_status: int


def invocations(script):
    """Yield an Invocation for each `truespan` line of a shell script."""
    for line in re.findall(r"(?m)^(?:[$#] )?(?:\w+=\S+ )*truespan (.*)", script.replace("\\\n", " ")):
        words = shlex.split(line, comments=True)
        arguments = list(itertools.takewhile(lambda word: word not in (">", "|", "&"), words))
        output_file = words[words.index(">") + 1] if ">" in words else None
        yield Invocation(arguments, output_file, exit_status=1 if "exits 1" in line else 0)


def command_of(words):
    """Return the subcommand that the first words name, and the remaining words."""
    command = COMMAND_LINE
    while words and hasattr(command, "commands"):
        command = command.commands[words[0]]
        words = words[1:]
    return command, words
