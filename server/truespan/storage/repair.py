"""Replaces a damaged store by one that has all that could be read from it. The original is kept."""

import itertools
import shutil
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import NamedTuple

from truespan_edge.errors import BadInput, Failure

from . import verification
from .salvage import Salvage, Salvaged
from .sqlite_file import RawFile
from .store import FILE, PAGE_SIZE, PAGE_SIZES, LaterVersion, Store, StoreError

# Takes a description and a total, and gives a function that is called with each further amount.
Progress = Callable[[str, int], AbstractContextManager[Callable[[int], None]]]

_SUFFIXES = "", "-wal", "-shm"  # of the files that make up a store
_BYTES_TO_TRY = 1 << 24


class Repaired(NamedTuple):
    salvaged: Salvaged
    original: Path
    is_cut_short: bool
    unreadable_rows: int


def repair(folder: Path, progress: Progress) -> Repaired | None:
    """Repair the store in a folder that is locked. Return None if it is sound."""
    work = folder / "repairing"
    shutil.rmtree(work, ignore_errors=True)
    try:
        # SQLite would fold the write-ahead log into the file, or discard it. So it gets only a copy.
        (work / "copy").mkdir(parents=True)
        for suffix in _SUFFIXES[:2]:
            if (folder / f"{FILE}{suffix}").exists():
                _copy_what_can_be_read(folder / f"{FILE}{suffix}", work / "copy" / f"{FILE}{suffix}")
        if _is_sound(work / "copy", progress):
            return None
        shutil.rmtree(work / "copy")

        with (
            RawFile(folder / FILE, _page_size_of(folder / FILE)) as file,
            Store(work, create=True) as store,
            store.transaction(),
            progress("salvaging", file.page_count) as advance,
        ):
            salvaged = Salvage(store).run(file, advance)
        if not salvaged.readings and not salvaged.events:
            raise BadInput(f"{folder / FILE}: nothing in this can be read as a store; it is left as it is")
        original = _move_aside(folder)
        (work / FILE).rename(folder / FILE)
        return Repaired(salvaged, original, file.is_cut_short, file.unreadable)
    except (OSError, StoreError) as error:
        raise Failure(f"{folder}: the repair failed ({error}); it needs room for a second store") from None
    finally:
        shutil.rmtree(work, ignore_errors=True)


def _page_size_of(path: Path) -> int:
    """Return the size of page with which the start of a file gives most rows. Its header may be damaged."""

    def rows_found(page_size: int) -> int:
        with RawFile(path, page_size) as file:
            numbers = range(1, min(file.page_count, _BYTES_TO_TRY // page_size) + 1)
            return sum(1 for number in numbers for _ in file.rows_of_page(number))

    return max(PAGE_SIZES, key=rows_found)


def _copy_what_can_be_read(source: Path, target: Path) -> None:
    with source.open("rb", buffering=0) as reader, target.open("wb") as writer:
        for offset in range(0, source.stat().st_size, PAGE_SIZE):
            try:
                reader.seek(offset)
                page = reader.read(PAGE_SIZE)
            except OSError:  # a bad sector
                page = bytes(PAGE_SIZE)
            writer.write(page)


def _is_sound(folder: Path, progress: Progress) -> bool:
    try:
        with Store(folder) as store, progress("checking", verification.count_blocks(store)) as advance:
            return verification.find_damage(store, advance) is None and not store.listed_damage()
    except LaterVersion as later:
        raise LaterVersion(folder.parents[1], later.version) from None
    except (BadInput, Failure, StoreError, UnicodeError):
        return False


def _move_aside(folder: Path) -> Path:
    """Give the store's files a name that is not in use yet, and return it."""
    names = (f"damaged-{number}.db" for number in itertools.count(1))
    name = next(name for name in names if not (folder / name).exists())
    for suffix in reversed(_SUFFIXES):
        if (folder / f"{FILE}{suffix}").exists():
            (folder / f"{FILE}{suffix}").rename(folder / f"{name}{suffix}")
    return folder / name
