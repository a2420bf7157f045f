"""A binary copy of a log's parsed columns, from which any of them can be read again at little cost."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from .protocol import Chunk


class ColumnCache:
    """Some columns of a log, saved in a scratch file.

    Each chunk is saved as arrays of 8-byte items, one after another: the line numbers, the times, and then
    the values of each column. So one column can be read without the others.
    """

    def __init__(self, path: Path, columns: Sequence[int], chunks: Iterable[Chunk]) -> None:
        self._path = path
        self._array_of_column = {column: 2 + position for position, column in enumerate(columns)}
        self._saved_chunks: list[tuple[int, int]] = []  # (offset in the file, number of rows)
        with path.open("wb") as file:
            for chunk in chunks:
                self._saved_chunks.append((file.tell(), len(chunk.lines)))
                file.writelines(np.ascontiguousarray(array).data for array in chunk)

    def has(self, columns: Sequence[int]) -> bool:
        return all(column in self._array_of_column for column in columns)

    def read(self, columns: Sequence[int], *, backwards: bool = False) -> Iterator[Chunk]:
        step = -1 if backwards else 1
        wanted = [0, 1, *(self._array_of_column[column] for column in columns)]
        with self._path.open("rb") as file:
            for offset, row_count in self._saved_chunks[::step]:
                arrays = np.empty((len(wanted), row_count), np.int64)
                for array, position in zip(arrays, wanted, strict=True):
                    file.seek(offset + position * array.nbytes)
                    file.readinto(array.data)
                arrays = np.ascontiguousarray(arrays[:, ::step])
                yield Chunk(lines=arrays[0], times=arrays[1], values=arrays[2:].view(np.float64))
