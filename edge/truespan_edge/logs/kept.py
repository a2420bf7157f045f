"""A log's columns as numbers in a scratch file, from which any of them can be read again at little cost."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from ..runs import Times, Values

Chunk = tuple[Times, Times, Values]  # the rows' lines, their times, and a row of values for each column


class Kept:
    def __init__(self, path: Path, columns: Sequence[int], chunks: Iterable[Chunk]) -> None:
        self._path, self.places = path, {column: 2 + place for place, column in enumerate(columns)}
        self._extents: list[tuple[int, int]] = []
        with path.open("wb") as file:
            for chunk in chunks:
                self._extents.append((file.tell(), len(chunk[0])))
                file.writelines(np.ascontiguousarray(each).data for each in chunk)

    def chunks(self, columns: Sequence[int]) -> Iterator[Chunk]:
        with self._path.open("rb") as file:
            for start, count in self._extents:
                rows = np.empty((2 + len(columns), count), np.int64)
                for row, place in zip(rows, (0, 1, *(self.places[each] for each in columns)), strict=True):
                    file.seek(start + place * row.nbytes)
                    file.readinto(row.data)
                yield rows[0], rows[1], rows[2:].view(np.float64)
