"""Writes a report as one HTML file that needs no other file and no network."""

import functools
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from truespan_edge.errors import BadInput

if TYPE_CHECKING:
    from jinja2 import Environment


def write_page(path: Path, template: str, *, title: str, **content: Any) -> None:
    save_page(path, render_page(template, title=title, **content))


def render_page(template: str, *, title: str, **content: Any) -> str:
    """Fill in a template that extends page.html. All content is HTML-escaped."""
    return _environment().get_template(template).render(title=title, version=version("truespan"), **content)


def save_page(path: Path, page: str) -> None:
    try:
        path.write_text(page, encoding="utf-8", errors="replace")
    except OSError as error:
        raise BadInput(f"{path}: the report cannot be written: {error.strerror}") from None


@functools.cache
def _environment() -> "Environment":
    # Imported here, so that a command without --html does not wait for Jinja to load.
    from jinja2 import Environment, PackageLoader, StrictUndefined

    return Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
