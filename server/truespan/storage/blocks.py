"""Windows and readings as columns, and those columns as bytes."""

import dataclasses
import enum
import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import msgspec
import numpy as np
import zstandard
from numpy.typing import NDArray

from ..metrology.arrays import Floats, Integers


class Quality(enum.IntEnum):
    """What to make of a reading, from best to worst. The numbers are stored."""

    GOOD = 0
    SUMMARY = 10  # the last of a window whose other samples were not sent
    TIME_UNCERTAIN = 20
    OUT_OF_RANGE = 30
    NO_BUDGET = 40
    STUCK = 50
    CLIPPED = 60
    BAD = 70


QUALITY_NAMES = {quality.value: quality.name.lower() for quality in Quality}


class _Codecs(threading.local):
    def __init__(self) -> None:
        self.compress = zstandard.ZstdCompressor(level=1, write_checksum=True).compress
        self.decompress = zstandard.ZstdDecompressor().decompress


_codecs = _Codecs()


@dataclass
class Columns:
    """Arrays of equal length, stored by name so that a later release can add one."""

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(*(column[rows] for column in vars(self).values()))

    @property
    def nbytes(self) -> int:
        return sum(column.nbytes for column in vars(self).values())

    @classmethod
    def join(cls, tables: Sequence[Self]) -> Self:
        if len(tables) == 1:
            return tables[0]
        return cls(*map(_padded_join, zip(*(vars(table).values() for table in tables), strict=True)))

    def pack(self) -> bytes:
        columns = {n: (c.dtype.str, c.shape, np.ascontiguousarray(c).data) for n, c in vars(self).items()}
        return _codecs.compress(msgspec.msgpack.encode(columns))

    @classmethod
    def unpack(cls, packed: bytes) -> Self:
        columns = _decoder.decode(_codecs.decompress(packed))
        stored = (columns[field.name] for field in dataclasses.fields(cls))
        return cls(*(np.frombuffer(data, dtype).reshape(shape) for dtype, shape, data in stored))

    @classmethod
    def unpack_joined(cls, packed: Sequence[bytes]) -> Self:
        """Making arrays is most of the cost of a small table, so alike columns are joined as bytes."""
        tables, columns = [_decoder.decode(_codecs.decompress(each)) for each in packed], []
        for field in dataclasses.fields(cls):
            dtypes, shapes, data = zip(*(table[field.name] for table in tables), strict=True)
            if len(set(dtypes)) > 1 or len({shape[1:] for shape in set(shapes)}) > 1:
                parts = zip(shapes, dtypes, data, strict=True)
                columns.append(_padded_join([np.ndarray(*each) for each in parts]))
            else:
                rows = sum(shape[0] for shape in shapes)
                columns.append(np.frombuffer(b"".join(data), dtypes[0]).reshape(rows, *shapes[0][1:]))
        return cls(*columns)


_decoder = msgspec.msgpack.Decoder(dict[str, tuple[str, tuple[int, ...], memoryview]])


def _padded_join(columns: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """End to end, with the last axis of a table of terms or octaves padded to the widest."""
    if columns[0].ndim == 1 or len({column.shape[-1] for column in columns}) == 1:
        return np.concatenate(columns)
    shape = (sum(map(len, columns)), *columns[0].shape[1:-1], max(column.shape[-1] for column in columns))
    joined, row = np.zeros(shape, columns[0].dtype), 0
    for column in columns:
        joined[row : row + len(column), ..., : column.shape[-1]] = column
        row += len(column)
    return joined


@dataclass
class Readings(Columns):
    """The true value lies in [value - upper, value - lower]. A bad reading has NaN for all three."""

    time: Integers
    value: Floats
    lower: Floats
    upper: Floats
    quality: NDArray[np.uint8]


@dataclass
class Windows(Columns):
    """A row for each window of each channel. With no good reading, its values are NaN."""

    series: Integers
    start: Integers
    end: Integers
    count: Integers  # its rows in the block's `Readings`
    good: Integers  # the samples that its mean is of
    quality: NDArray[np.uint8]  # the worst
    least: Floats
    greatest: Floats
    mean: Floats
    floor: Floats  # the hull of its readings' intervals
    ceiling: Floats
    widest: Floats  # the largest error bound, of either sign
    last: Floats  # its last good reading, and the budget of that:
    lower: Floats
    upper: Floats
    terms: NDArray[np.float32]  # by mean, sd and limit, then by term
    allan_sums: Floats  # by octave
    allan_counts: Integers

    @classmethod
    def over(
        cls, readings: Readings, count: Integers, last: Integers, terms: Floats, **rest: Any
    ) -> "Windows":
        """Windows of `count` readings each. `last` and its `terms` are of each one's last good reading."""
        offsets, value, lower, upper = count.cumsum() - count, readings.value, readings.lower, readings.upper
        return cls(
            count=count,
            quality=np.maximum.reduceat(readings.quality, offsets),
            floor=np.fmin.reduceat(value - upper, offsets),
            ceiling=np.fmax.reduceat(value - lower, offsets),
            widest=np.fmax(-np.fmin.reduceat(lower, offsets), np.fmax.reduceat(upper, offsets)),
            last=value[last],
            lower=lower[last],
            upper=upper[last],
            terms=terms.transpose(1, 0, 2).astype(np.float32, order="C"),
            **rest,
        )

    def merged(self, span: int) -> "Windows":
        """One row for each series and each `span` ns of the clock, in that order."""
        rows = self[np.lexsort((self.end, self.series))]
        new = np.diff(rows.series, prepend=-1) | np.diff(rows.end // span, prepend=-1)
        first = np.flatnonzero(new)
        final = np.maximum(first, np.maximum.reduceat(np.arange(len(rows)) * (rows.good > 0), first))
        return dataclasses.replace(rows[final], **reduced(rows, first))


_REDUCTIONS: dict[str, np.ufunc] = {
    **dict.fromkeys(("start", "least", "floor"), np.fmin),
    **dict.fromkeys(("end", "hold", "quality", "greatest", "ceiling", "widest"), np.fmax),
    **dict.fromkeys(("count", "good", "allan_sums", "allan_counts"), np.add),
}


def reduced(rows: Columns, first: Integers) -> dict[str, Any]:
    """The means, extremes and sums of the runs of rows that begin at `first`, by their columns' names."""
    columns = vars(rows)
    found = {name: how.reduceat(columns[name], first) for name, how in _REDUCTIONS.items() if name in columns}
    total = np.add.reduceat(np.nan_to_num(columns["mean"]) * columns["good"], first)
    return found | {"mean": total / np.where(found["good"], found["good"], math.nan)}


@dataclass
class Block:
    """Some windows of one device, with the readings of each window in turn."""

    windows: Windows
    readings: Readings

    @classmethod
    def join(cls, blocks: Sequence["Block"]) -> "Block":
        return cls(Windows.join([b.windows for b in blocks]), Readings.join([b.readings for b in blocks]))

    def only(self, wanted: NDArray[np.bool_]) -> "Block":
        return Block(self.windows[wanted], self.readings[np.repeat(wanted, self.windows.count)])
