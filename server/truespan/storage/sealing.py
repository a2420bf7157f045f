"""Replaces runs of fresh blocks by sealed ones, and runs of small sealed blocks by longer ones."""

import bisect
import itertools
from collections.abc import Iterator

from . import feeds
from .block_formats import FRESH, SEALED, PackedBlock, unpack_joined
from .columns import Damaged
from .levels import HOUR
from .rounding import rounded
from .store import Store
from .sweep import BlockInfo

_MAX_READINGS_TO_SEAL = 1 << 19  # at once, unless one block has more
_MAX_READINGS_TO_JOIN = 1 << 15  # A longer block gains little, and takes long to make.


def seal(store: Store, partition: str, run: list[BlockInfo]) -> None:
    """Round and seal the fresh blocks of a run, together where they are close in time."""
    for parts in _groups(store, run, _MAX_READINGS_TO_SEAL):
        _replace(store, partition, parts, FRESH)


def join(store: Store, partition: str, run: list[BlockInfo]) -> None:
    """Join the small sealed blocks of a run. No number changes."""
    for parts in _groups(store, run, _MAX_READINGS_TO_JOIN):
        if len(parts) > 1:
            _replace(store, partition, parts, SEALED)


def _groups(store: Store, run: list[BlockInfo], max_readings: int) -> Iterator[list[BlockInfo]]:
    """Split a run into groups that cover an hour at most, and that lie on one side of every cursor."""
    # A feed that is no longer in the plant file may come back, so all cursors count.
    cuts = sorted(
        block_id
        for each in feeds.CURSORS.load_all(store).values()
        for block_id in (each.readings, each.summaries, each.summaries_until)
    )
    for _, between_cuts in itertools.groupby(run, lambda block: bisect.bisect_left(cuts, block.id)):
        first, *others = between_cuts
        group = [first]
        start, end, readings = first.start, first.end, first.count
        for block in others:
            start, end, readings = min(start, block.start), max(end, block.end), readings + block.count
            if end - start > HOUR or readings > max_readings:
                yield group
                group = []
                start, end, readings = block.start, block.end, block.count
            group.append(block)
        yield group


def _replace(store: Store, partition: str, parts: list[BlockInfo], mark: bytes) -> None:
    """Replace the parts that have this mark. The others stay as they are, and so do damaged ones."""
    packed = store.packed_blocks([part.id for part in parts])
    try:
        if all(packed[part.id].windows.startswith(mark) for part in parts):
            _replace_all(store, partition, parts, list(packed.values()))
            return
    except Damaged:
        pass

    def suits(part: BlockInfo) -> bool:
        return packed[part.id].windows.startswith(mark) and store.is_sound(part.id)

    for is_suitable, some in itertools.groupby(parts, suits):
        if is_suitable:
            suitable = list(some)
            _replace_all(store, partition, suitable, [packed[part.id] for part in suitable])


def _replace_all(store: Store, partition: str, parts: list[BlockInfo], packed: list[PackedBlock]) -> None:
    block = unpack_joined(packed).by_series()
    if not packed[0].is_sealed:
        block = rounded(block, store.series())
    store.db.executemany("DELETE FROM block WHERE id = ?", [(part.id,) for part in parts])
    store.add_block(partition, block, parts[-1].arrived, parts[-1].id, PackedBlock.sealed(block))
