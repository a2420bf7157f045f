"""The forms in which a block lies in its row, which has the two columns `windows` and `readings`.

A block is first stored fresh, which is quick. Later it is sealed with its neighbours, which is small. A block
of store version 1 is like a fresh one without its mark. It is never sealed, so its numbers stay as they are.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from . import sealed
from .blocks import Block, Readings, Windows

# The first byte of `windows`. The marks differ in every bit, so that damage hardly makes one of the other.
FRESH = b"\x0f"
SEALED = b"\xf0"


class PackedBlock(NamedTuple):
    windows: bytes
    readings: bytes

    @classmethod
    def fresh(cls, block: Block) -> "PackedBlock":
        return cls(FRESH + block.windows.pack(), block.readings.pack())

    @classmethod
    def sealed(cls, block: Block) -> "PackedBlock":
        """The block must be sorted by series, and rounded."""
        return cls(SEALED + sealed.pack(block), b"")

    @property
    def is_sealed(self) -> bool:
        return self.windows.startswith(SEALED)

    def unpack(
        self, *, with_readings: bool, series: Collection[int] | None = None
    ) -> tuple[Windows, Readings | None] | None:
        """Return the windows, and the readings if wanted. Raises `Damaged` if the bytes have changed.

        With `series`, other series may be left out. The result is None if that leaves nothing.
        """
        if self.is_sealed:
            return sealed.unpack(self.windows[1:], with_readings=with_readings, series=series)
        windows = Windows.unpack(self.windows.removeprefix(FRESH))
        return windows, Readings.unpack(self.readings) if with_readings else None

    def block(self) -> Block:
        """Return the whole block. Raises `Damaged` if the bytes have changed."""
        match self.unpack(with_readings=True):
            case windows, Readings() as readings:
                return Block(windows, readings)
        raise AssertionError("a block is never empty")

    def check(self) -> None:
        """Raise `Damaged` if the bytes have changed."""
        if self.is_sealed:
            sealed.check(self.windows[1:])
        else:
            self.block()


def unpack_joined(blocks: Sequence[PackedBlock]) -> Block:
    """Return one block with the rows of all. Raises `Damaged` if any has changed."""
    if any(each.is_sealed for each in blocks):
        return Block.join([each.block() for each in blocks])
    windows = Windows.unpack_joined([each.windows.removeprefix(FRESH) for each in blocks])
    return Block(windows, Readings.unpack_joined([each.readings for each in blocks]))
