"""Running `truespan` as a user does."""

import contextlib
import csv
import io
import json
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"
TRUESPAN = [sys.executable, "-m", "truespan"]


def truespan(*arguments, status=0, **options):
    """The finished process, which ended with this status and without a traceback."""
    done = subprocess.run([*TRUESPAN, *map(str, arguments)], capture_output=True, text=True, **options)
    assert done.returncode == status and "Traceback" not in done.stderr, done.stderr
    return done


def report(*arguments, status=0):
    return json.loads(truespan(*arguments, "--json", status=status).stdout)


def exported(what, folder, *arguments):
    return list(csv.DictReader(io.StringIO(truespan("export", what, "--data", folder, *arguments).stdout)))


@contextlib.contextmanager
def started(*arguments, log, command=TRUESPAN, **options):
    """A command in the background, with its output in `log`. On leaving, Ctrl-C must stop it cleanly."""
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
