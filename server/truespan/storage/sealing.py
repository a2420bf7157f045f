"""Replaces runs of blocks by sealed ones: fresh blocks are rounded, and small sealed blocks are joined."""

import bisect
import itertools
from collections.abc import Iterator
from typing import NamedTuple

from . import feeds
from .block_formats import Form, PackedBlock, unpack_joined
from .blocks import Block
from .columns import Damaged
from .levels import HOUR
from .rounding import rounded
from .store import Store
from .sweep import BlockInfo

_MAX_READINGS = {
    Form.VERSION_1: 1 << 19,
    Form.FRESH: 1 << 19,
    Form.SEALED: 1 << 15,  # A longer block gains little, and takes long to make.
}


class Group(NamedTuple):
    """Neighbouring blocks of one partition and one form, which may become one block."""

    form: Form
    parts: list[BlockInfo]

    def read(self, store: Store) -> Iterator[tuple["Group", Block]]:
        """Yield the group with its rows, sorted by series. Damaged parts are left out, and divide it."""
        try:
            packed = store.packed_blocks([part.id for part in self.parts])
            block = unpack_joined(list(packed.values()))
        except Damaged:
            for is_sound, parts in itertools.groupby(self.parts, lambda part: store.is_sound(part.id)):
                if is_sound:
                    yield from Group(self.form, list(parts)).read(store)
        else:
            yield self, block.by_series()

    @property
    def gains_by_sealing(self) -> bool:
        return self.form is Form.FRESH or (self.form is Form.SEALED and len(self.parts) > 1)

    def seal(self, store: Store, partition: str, block: Block) -> None:
        """Replace the parts by their rows as one sealed block, which takes the id of the last."""
        if self.form is Form.FRESH:
            block = rounded(block, store.series())
        store.remove_blocks([part.id for part in self.parts])
        last = self.parts[-1]
        store.put_block(last.id, partition, block, last.arrived, PackedBlock.sealed(block))


def groups(store: Store, run: list[BlockInfo]) -> Iterator[Group]:
    """Split a run into groups that cover an hour at most, and that lie on one side of every cursor."""
    # A feed that is no longer in the plant file may come back, so all cursors count.
    cuts = sorted(
        block_id
        for each in feeds.CURSORS.load_all(store).values()
        for block_id in (each.readings, each.summaries, each.summaries_until)
    )
    for (form, _), alike in itertools.groupby(
        run, lambda block: (block.form, bisect.bisect_left(cuts, block.id))
    ):
        first, *others = alike
        parts = [first]
        start, end, readings = first.start, first.end, first.readings
        for block in others:
            start, end, readings = min(start, block.start), max(end, block.end), readings + block.readings
            if end - start > HOUR or readings > _MAX_READINGS[form]:
                yield Group(form, parts)
                parts = []
                start, end, readings = block.start, block.end, block.readings
            parts.append(block)
        yield Group(form, parts)
