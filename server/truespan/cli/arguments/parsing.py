"""Checks single values from the command line. A wrong one raises BadInput, which says how to correct it."""

from collections.abc import Callable, Mapping
from datetime import datetime
from pathlib import Path
from typing import TypeVar

from truespan_edge.errors import BadInput

T = TypeVar("T")


def look_up(name: str, known: Mapping[str, T], kind: str) -> T:
    """Return `known[name]`, or refuse the name and suggest a similar one. `kind` is a noun, as "channel"."""
    from truespan_edge.settings.table import shown, suggest

    if name not in known:
        raise BadInput(f"there is no {kind} {shown(name)}; {suggest(name, known)}")
    return known[name]


def parse_option(flag: str, parse: Callable[[str], T], text: str) -> T:
    """Return `parse(text)`. A ValueError becomes BadInput that names the flag."""
    try:
        return parse(text)
    except ValueError as error:
        raise BadInput(f"{flag}: {error}") from None


def parse_date(flag: str, text: str, timezone: str) -> datetime:
    """Return the date and time in `text`. It is in `timezone` unless it names its own."""
    from ...plant.dates import parse_datetime

    return parse_option(flag, lambda value: parse_datetime(value, timezone=timezone), text)


def check_report_path(html: Path | None, input_file: Path, input_kind: str) -> None:
    """Refuse an --html that would overwrite the input, or cannot be written. Call it before the work."""
    if html is None:
        return
    if html.exists() and input_file.exists() and html.samefile(input_file):
        raise BadInput(
            f"--html {html}: that is the {input_kind}, which it would overwrite; name another file"
        )
    if html.is_dir() or not html.parent.is_dir():
        raise BadInput(f"--html {html}: the report cannot be written; name a file in a folder that exists")
