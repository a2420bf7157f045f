"""The command `truespan device build`."""

import shlex
import subprocess

from tests.commands import EXAMPLES, report, truespan
from tests.servers import program

BUILD = ("device", "build", EXAMPLES / "board.toml", "--device", "skid")


def test_the_install_command_copies_exactly_the_files_of_the_build(tmp_path, monkeypatch):
    monkeypatch.setenv("WIFI_PASSWORD", "correct horse")
    monkeypatch.setenv("SKID_PASSWORD", "battery staple")
    folder = tmp_path / "my board"
    words = shlex.split(report(*BUILD, "--board", "rp2", "--out", folder)["command"])
    assert words == ["mpremote", "cp", "-r", *sorted(map(str, folder.iterdir())), ":", "+", "reset"]


def test_micropython_loads_a_unix_build(tmp_path, monkeypatch):
    monkeypatch.setenv("SKID_PASSWORD", "battery staple")
    assert f"micropython {tmp_path}/main.py" in truespan(*BUILD, "--board", "unix", "--out", tmp_path).stdout
    source = "from truespan_device import firmware; print(firmware.__file__)"
    printed = subprocess.check_output([program("micropython"), "-c", source], cwd=tmp_path, text=True)
    assert printed.strip().endswith("firmware.mpy")


def test_modules_that_an_earlier_installation_left_on_the_board_are_not_loaded(tmp_path, monkeypatch):
    """Copying a build to a board deletes nothing, so a module may lie beside a package of its name."""
    monkeypatch.setenv("SKID_PASSWORD", "battery staple")
    truespan(*BUILD, "--board", "unix", "--out", tmp_path)
    for name in ("board", "inputs", "link", "mqtt", "sampler", "scanner", "simulated", "timers"):
        (tmp_path / f"truespan_device/{name}.mpy").write_bytes(b"cannot be loaded")
    source = "from truespan_device import firmware; print(callable(firmware.run))"
    assert subprocess.check_output([program("micropython"), "-c", source], cwd=tmp_path) == b"True\n"
