"""The fresh form of a block in which every window is one reading, as it is at 1 Hz and below.

Most columns of such a window repeat its reading, so they are left out. The others lie row by row. So the
rows of all devices are laid out at once, and each device's block is a slice of the same bytes.
"""

import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from .blocks import Block, Readings, Windows
from .columns import damage_on_errors
from .compression import compress, decompress

_Layout = tuple[tuple[str, str, tuple[int, ...]], ...]  # the name, type and shape of each field of a row
_layout_decoder = msgspec.msgpack.Decoder(_Layout)
_decoder = msgspec.msgpack.Decoder(tuple[msgspec.Raw, memoryview])

_FOLLOW_FROM_THE_READING = (
    *("start", "end", "count", "good", "quality", "least", "greatest", "mean"),
    *("floor", "ceiling", "widest", "last", "lower", "upper"),
)


def suits(block: Block) -> bool:
    windows = block.windows
    return len(block.readings) == len(windows) and bool(
        ((windows.start == windows.end) & (windows.good <= 1)).all()
    )


def pack(block: Block, window_counts: Sequence[int]) -> Iterator[bytes]:
    """Yield the bytes of consecutive parts of the block, with these numbers of windows."""
    columns = {
        name: column for name, column in vars(block.windows).items() if name not in _FOLLOW_FROM_THE_READING
    }
    columns |= vars(block.readings)
    counts = columns["allan_counts"]
    columns["allan_counts"] = counts.astype(np.min_scalar_type(counts.max()))
    layout = msgspec.msgpack.encode(
        [(name, each.dtype.str, each.shape[1:]) for name, each in columns.items()]
    )
    rows = np.empty(len(counts), _row_type(layout))
    for name, column in columns.items():
        rows[name] = column
    data = rows.view(np.uint8).data
    for start, end in itertools.pairwise(itertools.accumulate(window_counts, initial=0)):
        part = data[start * rows.itemsize : end * rows.itemsize]
        yield compress(msgspec.msgpack.encode((msgspec.Raw(layout), part)), quickly=True)


def unpack(packed: Sequence[bytes]) -> Block:
    """Return one block with the rows of all. Raises `Damaged` if any of the bytes have changed."""
    with damage_on_errors():
        parts = [_decoder.decode(decompress(each)) for each in packed]
    blocks = []
    for layout, alike in itertools.groupby(parts, lambda part: bytes(part[0])):
        rows = np.frombuffer(b"".join(data for _, data in alike), _row_type(layout))
        blocks.append(_block_of({name: rows[name].copy() for name in rows.dtype.names or ()}))
    return Block.join(blocks)


@functools.lru_cache(maxsize=256)
def _row_type(layout: bytes) -> np.dtype[Any]:
    return np.dtype(list(_layout_decoder.decode(layout)))


def _block_of(columns: dict[str, NDArray[Any]]) -> Block:
    readings = Readings.of_named(columns)
    value, lower, upper = readings.value, readings.lower, readings.upper
    columns |= dict.fromkeys(("start", "end"), readings.time)
    columns |= dict.fromkeys(("least", "greatest", "mean", "last"), value)
    columns |= {
        "count": np.ones(len(value), np.int64),
        "good": np.where(np.isnan(value), 0, 1),
        "floor": value - upper,
        "ceiling": value - lower,
        "widest": np.fmax(-lower, upper),
        "allan_counts": columns["allan_counts"].astype(np.int64),
    }
    return Block(Windows.of_named(columns), readings)
