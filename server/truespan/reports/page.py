"""What every report shares: tables, and a page that needs no other file and no network."""

import functools
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from truespan_edge.errors import BadInput

if TYPE_CHECKING:
    from jinja2 import Environment


class Table(NamedTuple):
    """The first `left` columns are text, and the rest numbers."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    left: int = 1


@functools.cache
def _templates() -> "Environment":
    from jinja2 import Environment, PackageLoader, StrictUndefined  # only a page needs it

    return Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def write_page(path: Path, template: str, *, title: str, **content: Any) -> None:
    """Fill in a template that extends page.html. Whatever is put into it is escaped."""
    page = _templates().get_template(template).render(title=title, version=version("truespan"), **content)
    try:
        path.write_text(page, encoding="utf-8", errors="replace")
    except OSError as error:
        raise BadInput(f"{path}: the report cannot be written: {error.strerror}") from None
