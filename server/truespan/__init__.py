"""Truespan: every reading with the interval in which the true value lies.

The library is `load_plant`, `read_log` and `open_store` with what they return, `truespan.metrology`, and
`truespan.qualification.qualify_function`. The rest is internal.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .library import PlantFile, StoredData, load_plant, open_store, read_log

__all__ = ["PlantFile", "StoredData", "load_plant", "open_store", "read_log"]


def __getattr__(name: str) -> Any:
    """Load the library at its first use, so that `import truespan` and every command start at once."""
    if name not in __all__:
        raise AttributeError(f"module 'truespan' has no attribute {name!r}")
    from . import library

    return getattr(library, name)


def __dir__() -> list[str]:
    return [*globals(), *__all__]
