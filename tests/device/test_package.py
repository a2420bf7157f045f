import json
import tomllib

from tests.commands import ROOT


def test_mip_installs_exactly_the_packages_modules():
    package = json.loads((ROOT / "package.json").read_text())
    modules = sorted(f"truespan_device/{path.name}" for path in ROOT.glob("device/truespan_device/*.py"))
    assert package["urls"] == [[module, f"device/{module}"] for module in modules]
    assert package["version"] == tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
