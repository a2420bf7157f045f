"""Wording that the messages of the gateway and of the server share."""

from collections.abc import Sequence


def listed(items: Sequence[str], at_most: int) -> str:
    """Return the first items with commas between them, and a count of the rest: "a, b and 3 more"."""
    more = f" and {len(items) - at_most:,} more" if len(items) > at_most else ""
    return ", ".join(items[:at_most]) + more
