"""Writing a build to a folder that may already have files."""

import json

import pytest

from truespan.boards.folder import write
from truespan_edge.errors import BadInput


def settings(*inputs):
    return {
        "settings.json": json.dumps({"board": "unix", "device": "d", "built": 1, "inputs": inputs}).encode()
    }


def test_a_rebuild_drops_what_is_stale_and_keeps_what_was_added(tmp_path):
    modules = ["probe.mpy", "truespan_device/a.mpy", "truespan_device/board/drivers/b.mpy"]
    write(tmp_path, settings({"module": "probe"}) | dict.fromkeys(modules, b""))
    (tmp_path / "state").mkdir()
    (tmp_path / "state/config").touch()
    (tmp_path / "boot.py").touch()
    (tmp_path / "settings.json").chmod(0o644)
    write(tmp_path, settings())
    assert {path.name for path in tmp_path.rglob("*") if path.is_file()} == {
        "config",
        "boot.py",
        "settings.json",
    }
    assert (tmp_path / "settings.json").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("name", ["main.py", "settings.json"])
def test_a_folder_that_is_not_a_build_is_left_alone(tmp_path, name):
    (tmp_path / name).write_text("{}")
    for out in (tmp_path, tmp_path / name):
        with pytest.raises(BadInput, match="not an earlier build"):
            write(out, settings() | {"main.py": b""})
    assert [path.read_text() for path in tmp_path.iterdir()] == ["{}"]
