"""Reads --function and --box of `truespan qualify`, and loads the user's Python file that they describe."""

import runpy
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from truespan_edge.errors import BadInput

from .parsing import look_up


class UserCode(NamedTuple):
    """The function under test, and the user's `signal` function, which makes its input and the true value."""

    function: Callable[..., Any]
    signal: Callable[..., Any]


def parse_function_option(text: str) -> tuple[Path, str]:
    """Return the file and the function's name in "FILE.py:NAME"."""
    file, _, name = text.rpartition(":")
    if not file or not name.isidentifier():
        raise BadInput(f"--function {text}: write it as FILE.py:NAME")
    path = Path(file)
    if not path.is_file():
        raise BadInput(f"--function: there is no file {path}")
    return path, name


def parse_box(texts: list[str]) -> dict[str, tuple[float, float]]:
    """Return the range of each parameter of the signal, from texts such as "hertz=45:65"."""
    if not texts:
        raise BadInput("--function needs a --box NAME=LOW:HIGH for each parameter of the file's `signal`")
    box = {}
    for text in texts:
        name, _, ends = (part.strip() for part in text.partition("="))
        if name in box:
            raise BadInput(f"--box {name}: it is given twice; keep one")
        try:
            low, high = map(float, ends.split(":"))
        except ValueError:
            raise BadInput(f"--box {text}: write it as NAME=LOW:HIGH, as frequency=49.5:50.5") from None
        box[name] = (low, high)
    return box


def load_user_code(path: Path, name: str) -> UserCode:
    """Run the file, and return its functions `name` and `signal`."""
    sys.path.insert(0, str(path.absolute().parent))  # as Python does when it runs a file
    try:
        namespace = runpy.run_path(str(path))
    except (Exception, SystemExit) as error:
        raise BadInput(f"{path}: running it raised {type(error).__name__}: {error}") from None
    functions = {key: value for key, value in namespace.items() if callable(value)}
    if "signal" not in functions:
        raise BadInput(f"{path}: define signal(random, **parameters), which returns (samples, true value)")
    return UserCode(look_up(name, functions, f"function in {path} named"), functions["signal"])
