"""The file package.json, from which `mpremote mip` installs the source."""

import json
import tomllib

from tests.commands import ROOT

SOURCES = sorted(ROOT.glob("device/truespan_device/**/*.py"))


def test_mip_installs_exactly_the_packages_modules():
    package = json.loads((ROOT / "package.json").read_text())
    modules = sorted(path.relative_to(ROOT / "device").as_posix() for path in SOURCES)
    assert package["urls"] == [[module, f"device/{module}"] for module in modules]
    assert package["version"] == tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
