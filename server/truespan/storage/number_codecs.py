"""Packs arrays of numbers into few bytes, and gives them back bit for bit. Each codec suits one kind."""

from typing import Any

import msgspec
import numpy as np
from numpy.typing import DTypeLike, NDArray
from pcodec import ChunkConfig, DeltaSpec, ModeSpec, standalone

from ..metrology.arrays import Floats, Integers
from . import compression

_ANY_NUMBERS = ChunkConfig(compression_level=6)
_WHOLE_NUMBERS = ChunkConfig(compression_level=6, mode_spec=ModeSpec.classic())
_SMALL_STEPS = ChunkConfig(
    compression_level=6, mode_spec=ModeSpec.classic(), delta_spec=DeltaSpec.try_consecutive(1)
)
_VALUES_SAMPLED = 512
_USES_OF_A_LEVEL = 16  # With fewer, the list of levels takes more space than it saves.


def _compress(numbers: NDArray[Any], config: ChunkConfig) -> bytes:
    return bytes(standalone.simple_compress(np.ascontiguousarray(numbers), config))


def _decompress(packed: bytes) -> NDArray[Any]:
    return np.asarray(standalone.simple_decompress(packed))


class Plain(msgspec.Struct, array_like=True, tag=0):
    """Any array, with a general compressor."""

    dtype: str
    shape: tuple[int, ...]
    data: bytes

    @classmethod
    def of(cls, array: NDArray[Any]) -> "Plain":
        return cls(array.dtype.str, array.shape, compression.compress(array.tobytes()))

    def array(self) -> NDArray[Any]:
        return np.frombuffer(compression.decompress(self.data), self.dtype).reshape(self.shape)


class Steps(msgspec.Struct, array_like=True, tag=1):
    """Integers whose steps repeat, such as times. It also finds the steps that several series share."""

    data: bytes

    @classmethod
    def of(cls, integers: Integers) -> "Steps":
        return cls(compression.compress(np.diff(integers, prepend=0).astype("<i8").tobytes()))

    def array(self) -> Integers:
        return np.frombuffer(compression.decompress(self.data), "<i8").cumsum()


class Values(msgspec.Struct, array_like=True, tag=2):
    """The floats of one series. A converter gives few different ones, so those are listed and numbered."""

    data: bytes
    levels: bytes = b""

    @classmethod
    def of(cls, values: Floats) -> "Values":
        bits = values.view(np.int64)
        is_long = len(bits) >= _VALUES_SAMPLED
        if is_long and len(np.unique(bits[:_VALUES_SAMPLED])) <= _VALUES_SAMPLED // 2:
            in_order = np.sort(bits)
            levels = in_order[np.append(True, in_order[1:] != in_order[:-1])]
            if len(levels) * _USES_OF_A_LEVEL <= len(bits):
                numbers = np.searchsorted(levels, bits).astype(np.int32)
                return cls(_compress(numbers, _WHOLE_NUMBERS), _compress(levels.view(float), _ANY_NUMBERS))
        return cls(_compress(values, _ANY_NUMBERS))

    def array(self) -> Floats:
        numbers = _decompress(self.data)
        return _decompress(self.levels)[numbers] if self.levels else numbers


class Changes(msgspec.Struct, array_like=True, tag=3):
    """Columns of integers, of which most stay the same within a series, and the others change by little.

    Each series has its first row. Only a column that departs from those gets a stream of its own.
    """

    first_rows: Plain
    streams: list[tuple[int, int, bytes]]  # a column, how many low bits of it are all zero, and the others

    @classmethod
    def of(cls, table: NDArray[Any], lengths: Integers) -> "Changes":
        """`lengths` has the number of rows of each series."""
        first_rows = table[lengths.cumsum() - lengths]
        offsets = table - first_rows.repeat(lengths, axis=0)
        streams = []
        for column, used_bits in enumerate(np.bitwise_or.reduce(offsets).tolist()):
            if used_bits:
                shift = (used_bits & -used_bits).bit_length() - 1
                config = _SMALL_STEPS if shift else _ANY_NUMBERS
                streams.append((column, shift, _compress(offsets[:, column] >> shift, config)))
        return cls(Plain.of(first_rows), streams)

    def array(self, lengths: Integers) -> NDArray[Any]:
        table = self.first_rows.array().repeat(lengths, axis=0)
        for column, shift, data in self.streams:
            table[:, column] += _decompress(data) << shift
        return table


def bits_of(floats: NDArray[Any]) -> NDArray[Any]:
    """Return floats as the integers that have the same bits. Those of neighbouring floats differ by one."""
    return floats.view(f"i{floats.itemsize}")


def floats_of(bits: NDArray[Any]) -> NDArray[Any]:
    dtype: DTypeLike = f"f{bits.itemsize}"
    return bits.view(dtype)
