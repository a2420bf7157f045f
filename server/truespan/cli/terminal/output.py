"""Prints a command's result on standard output, as text or as JSON."""

import math
import textwrap
from collections.abc import Mapping
from typing import Any

from ...reports.table import Table

_LINE_WIDTH = 110


def print_json(document: Any) -> None:
    """Print strict JSON, in which a number that is NaN or infinite becomes null."""
    import json

    print(json.dumps(_replace_non_finite(document), indent=2))


def print_table(table: Table) -> None:
    """Print a table as plain aligned columns, which stay readable when they are pasted elsewhere."""
    widths = [max(map(len, column)) for column in zip(table.header, *table.rows, strict=True)]
    underline = ["-" * width for width in widths]
    for row in (table.header, underline, *table.rows):
        cells = [
            cell.ljust(width) if index < table.text_columns else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(map(_printable, row), widths, strict=True))
        ]
        print("  ".join(cells).rstrip())


def print_findings(text_by_topic: Mapping[str, str], topic_width: int) -> None:
    """Print each topic on the left, with its text wrapped beside it."""
    indent = " " * topic_width
    for topic, text in text_by_topic.items():
        print(
            textwrap.fill(
                text, _LINE_WIDTH, initial_indent=topic.ljust(topic_width), subsequent_indent=indent
            )
        )


def print_paragraph(text: str) -> None:
    """Print text after an empty line, wrapped."""
    print("", textwrap.fill(_printable(text), _LINE_WIDTH), sep="\n")


def _printable(text: str) -> str:
    """A control character in a user's text must not reach the terminal."""
    return (
        text
        if text.isprintable()
        else "".join(each if each.isprintable() or each == "\u00a0" else "?" for each in text)
    )


def counted(number: int, noun: str) -> str:
    """Return the number with the noun in the right form: "1 row", or "1,200 rows"."""
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def _replace_non_finite(node: Any) -> Any:
    if isinstance(node, dict):
        return {key: _replace_non_finite(value) for key, value in node.items()}
    if isinstance(node, list | tuple):
        return [_replace_non_finite(value) for value in node]
    if isinstance(node, float) and not math.isfinite(node):
        return None
    return node
