"""The forms in which a block lies in its row, which has the two columns `windows` and `readings`.

A block is first stored fresh, which is quick. Later it is sealed with its neighbours, which is small. A block
of store version 1 is never sealed, so its numbers stay as they are.
"""

import enum
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from . import sealed, single_readings
from .blocks import Block, Readings, Windows
from .columns import Damaged


class Form(enum.Enum):
    VERSION_1 = enum.auto()
    FRESH = enum.auto()
    SEALED = enum.auto()

    @classmethod
    def of(cls, windows: bytes) -> "Form":
        """Return the form of a block whose column `windows` begins with these bytes."""
        return _FORMS.get(windows[:1], cls.VERSION_1)


# The first byte of `windows`. Any two marks differ in several bits, so that damage hardly turns one into
# another. Version 1 begins with 0x28, as all that Zstandard makes.
_TABLES, _SINGLE_READINGS, _SEALED = b"\x0f", b"\x55", b"\xf0"
_FORMS = {_TABLES: Form.FRESH, _SINGLE_READINGS: Form.FRESH, _SEALED: Form.SEALED}


class PackedBlock(NamedTuple):
    windows: bytes
    readings: bytes

    @classmethod
    def fresh(cls, block: Block, window_counts: Sequence[int]) -> Iterator["PackedBlock"]:
        """Yield consecutive parts of a block, with these numbers of windows."""
        if single_readings.suits(block):
            for packed in single_readings.pack(block, window_counts):
                yield cls(_SINGLE_READINGS + packed, b"")
        else:
            for part in block.split(window_counts):
                yield cls(_TABLES + part.windows.pack(), part.readings.pack())

    @classmethod
    def sealed(cls, block: Block) -> "PackedBlock":
        """The block must be sorted by series, and rounded."""
        return cls(_SEALED + sealed.pack(block), b"")

    def unpack(
        self, *, with_readings: bool, series: Collection[int] | None = None
    ) -> tuple[Windows, Readings | None] | None:
        """Return the windows, and the readings if wanted. Raises `Damaged` if the bytes have changed.

        With `series`, other series may be left out. The result is None if that leaves nothing.
        """
        mark = self.windows[:1]
        if mark == _SEALED:
            return sealed.unpack(self.windows[1:], with_readings=with_readings, series=series)
        if mark == _SINGLE_READINGS:
            block = single_readings.unpack([self.windows[1:]])
            return block.windows, block.readings if with_readings else None
        windows = Windows.unpack(self.windows.removeprefix(_TABLES))
        return windows, Readings.unpack(self.readings) if with_readings else None

    def block(self) -> Block:
        """Return the whole block. Raises `Damaged` if the bytes have changed."""
        match self.unpack(with_readings=True):
            case windows, Readings() as readings:
                return Block(windows, readings)
        raise Damaged("the block is empty")

    def check(self) -> None:
        """Raise `Damaged` if the bytes have changed."""
        if self.windows[:1] == _SEALED:
            sealed.check(self.windows[1:])
        else:
            self.block()


def unpack_joined(blocks: Sequence[PackedBlock]) -> Block:
    """Return one block with the rows of all. Raises `Damaged` if any has changed."""
    marks = {each.windows[:1] for each in blocks}
    if marks == {_SINGLE_READINGS}:
        return single_readings.unpack([each.windows[1:] for each in blocks])
    if marks == {_TABLES}:
        windows = Windows.unpack_joined([each.windows[1:] for each in blocks])
        return Block(windows, Readings.unpack_joined([each.readings for each in blocks]))
    return Block.join([each.block() for each in blocks])
