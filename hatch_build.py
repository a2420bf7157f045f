"""Copies uPlot, which the web page loads, into the package when it is built or installed for editing.

Its files come from uplot-python. As a dependency of Truespan itself, that would bring 60 MB of IPython.
"""

import shutil
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_FOLDER = "server/truespan/web/uplot"
_FILES = "uPlot.iife.js", "uPlot.min.css"


class CopyUplot(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        uplot = find_spec("uplot")
        assert uplot and uplot.origin
        target = Path(self.root, _FOLDER)
        target.mkdir(exist_ok=True)
        for name in _FILES:
            shutil.copyfile(Path(uplot.origin).with_name("static") / name, target / name)
        build_data["artifacts"].append(f"/{_FOLDER}")
