"""Tables that are held as columns of arrays, and the quick way to pack one into bytes.

Packed columns have names. A reader ignores those that it does not know, and fills in those that were added
after the bytes were written. So a table can gain a column with no change to the bytes that are stored.
"""

import contextlib
import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import msgspec
import numpy as np
from numpy.typing import NDArray

from .compression import ZstdError, compress, decompress

_PackedColumns = dict[str, tuple[str, tuple[int, ...], memoryview]]  # the type, shape and bytes of each
_decoder = msgspec.msgpack.Decoder(_PackedColumns)
_FILL = "fill"


class Damaged(Exception):
    """Packed bytes fail their checksum."""


def added_column(fill: float) -> Any:
    """Declare a column that older bytes lack. Their rows get the value `fill`."""
    return dataclasses.field(metadata={_FILL: fill})


@contextlib.contextmanager
def damage_on_errors() -> Iterator[None]:
    """Raise `Damaged` if the body of a `with` cannot decompress or decode its bytes."""
    try:
        yield
    except (ZstdError, msgspec.DecodeError, MemoryError, OverflowError, TypeError) as error:
        raise Damaged(str(error)) from None


def _decode(packed: bytes) -> _PackedColumns:
    with damage_on_errors():
        return _decoder.decode(decompress(packed))


def check_packed(packed: bytes) -> None:
    """Raise `Damaged` if the bytes of a packed table have changed."""
    _decode(packed)


@dataclass
class Columns:
    """A table whose fields are arrays of equal length. Indexing it selects rows."""

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def __getitem__(self, rows: Any) -> Self:
        if isinstance(rows, np.ndarray) and rows.dtype == np.int64:  # `take` is faster than an index.
            return type(self)(*(column.take(rows, axis=0) for column in vars(self).values()))
        return type(self)(*(column[rows] for column in vars(self).values()))

    @property
    def nbytes(self) -> int:
        return sum(column.nbytes for column in vars(self).values())

    @classmethod
    def of_named(cls, columns: dict[str, NDArray[Any]]) -> Self:
        """Return a table of stored columns, which may be more or fewer than the table has today."""
        row_count = len(next(iter(columns.values())))
        return cls(
            *(
                columns[field.name] if field.name in columns else np.full(row_count, field.metadata[_FILL])
                for field in dataclasses.fields(cls)
            )
        )

    @classmethod
    def join(cls, tables: Sequence[Self]) -> Self:
        """Return one table with the rows of all."""
        if len(tables) == 1:
            return tables[0]
        pieces_by_column = zip(*(vars(table).values() for table in tables), strict=True)
        return cls(*map(_padded_join, pieces_by_column))

    def pack(self) -> bytes:
        """Return the table as compressed bytes. Each column is stored with its name, type and shape."""
        columns = {
            name: (column.dtype.str, column.shape, np.ascontiguousarray(column).data)
            for name, column in vars(self).items()
        }
        return compress(msgspec.msgpack.encode(columns))

    @classmethod
    def unpack(cls, packed: bytes) -> Self:
        """Return the table that `pack` made these bytes of. Raises `Damaged` if they have changed."""
        return cls._of_decoded(_decode(packed))

    @classmethod
    def unpack_joined(cls, packed: Sequence[bytes]) -> Self:
        """Unpack several tables into one.

        Making arrays is most of the cost of a small table, so columns of one type and width are joined as
        bytes first.
        """
        tables = [_decode(each) for each in packed]
        if any(table.keys() != tables[0].keys() for table in tables):
            return cls.join([cls._of_decoded(table) for table in tables])
        columns = {}
        for name in tables[0]:
            dtypes, shapes, data = zip(*(table[name] for table in tables), strict=True)
            row_shapes = {shape[1:] for shape in set(shapes)}
            if len(set(dtypes)) > 1 or len(row_shapes) > 1:
                parts = zip(shapes, dtypes, data, strict=True)
                columns[name] = _padded_join([np.ndarray(*each) for each in parts])
            else:
                rows = sum(shape[0] for shape in shapes)
                columns[name] = np.frombuffer(b"".join(data), dtypes[0]).reshape(rows, *shapes[0][1:])
        return cls.of_named(columns)

    @classmethod
    def _of_decoded(cls, columns: _PackedColumns) -> Self:
        return cls.of_named(
            {
                name: np.frombuffer(data, dtype).reshape(shape)
                for name, (dtype, shape, data) in columns.items()
            }
        )


def _padded_join(columns: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """Concatenate columns. If they have different numbers of terms or octaves, pad them with zeros."""
    if columns[0].ndim == 1 or len({column.shape[-1] for column in columns}) == 1:
        return np.concatenate(columns)
    shape = (sum(map(len, columns)), *columns[0].shape[1:-1], max(column.shape[-1] for column in columns))
    joined = np.zeros(shape, columns[0].dtype)
    row = 0
    for column in columns:
        joined[row : row + len(column), ..., : column.shape[-1]] = column
        row += len(column)
    return joined
