"""Truespan as it is installed: from a wheel and from a git URL, far from the checkout."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import urllib.request
import venv
from pathlib import Path

import pytest

from tests.commands import EXAMPLES, ROOT, started
from tests.servers import eventually, free_port

ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}


def run(*command, cwd):
    done = subprocess.run(list(map(str, command)), cwd=cwd, env=ENVIRONMENT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def wheel(folder):
    run(sys.executable, "-m", "build", "--wheel", "--outdir", folder / "dist", ROOT, cwd=folder)
    [built] = (folder / "dist").glob("*.whl")
    return built


def git_url(folder):
    """The last commit, so a file that was never added is missed here."""
    if not ((ROOT / ".git").exists() and shutil.which("git")):
        pytest.skip("this is not a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.fixture(scope="module", params=[wheel, git_url])
def installed(request, tmp_path_factory):
    """A new environment with Truespan alone in it, which borrows the dependencies of this one."""
    folder = tmp_path_factory.mktemp("installed")
    venv.create(folder, symlinks=True)
    python = folder / "bin" / "python"
    source = request.param(folder)
    run(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", source, cwd=folder)
    # The .pth files of a folder named in this way are not followed, and the editable checkout is one of them.
    [packages] = folder.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text("\n".join(map(sysconfig.get_path, ("purelib", "platlib"))))
    return folder


@pytest.mark.parametrize("package", ["truespan", "truespan_edge", "truespan_device"])
def test_each_package_comes_from_the_installation(installed, package):
    origin = run(
        installed / "bin/python", "-c", f"import {package}; print({package}.__file__)", cwd=installed
    )
    assert Path(origin.strip()).is_relative_to(installed)


def test_the_installed_command_prints_its_version(installed):
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert run(installed / "bin/truespan", "--version", cwd=installed) == f"truespan {declared}\n"


def test_the_demo_takes_in_samples_until_ctrl_c(installed, tmp_path):
    address = f"127.0.0.1:{free_port()}"
    options = {"log": tmp_path / "demo.log", "cwd": tmp_path, "env": ENVIRONMENT}
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    with started("demo", "--listen", address, command=[installed / "bin/truespan"], **options) as demo:

        def samples():
            assert demo.poll() is None, options["log"].read_text()
            with direct.open(f"http://{address}/health", timeout=10) as answer:
                return json.load(answer)["counts"].get("samples", 0)

        first = eventually(samples, "the first samples")
        eventually(lambda: samples() > first, "more samples")
    assert demo.returncode == 0


def test_the_example_replays(installed, tmp_path):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    arguments = ("replay", "examples/plant.toml", "examples/log.csv", "--json")
    channels = json.loads(run(installed / "bin/truespan", *arguments, cwd=tmp_path))["channels"]
    assert {(each["readings"], each["gaps"]) for each in channels.values()} == {(875, 1)}
    assert (channels["pressure"]["alarms"]["hi"], channels["flow"]["alarms"]["lo"]) == (1, 1)
    assert channels["flow"]["bad"] == 1
