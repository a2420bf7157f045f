"""An example of a log format: the bytes "TOY1", and then binary records of a time and two readings."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from truespan_edge.logs.errors import Unreadable
from truespan_edge.logs.protocol import Chunk, Column, LogFile, LogReader, TimeOptions

SIGNATURE = b"TOY1"
RECORD = np.dtype([("time_ns", "<i8"), ("readings", "<f8", 2)])
_RECORDS_PER_CHUNK = 10_000


def open_toy(file: LogFile) -> LogReader | None:
    return ToyReader(file.path) if file.starts_with(SIGNATURE) else None


class ToyReader(LogReader):
    """Reads the records straight into arrays."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.columns = [Column("pressure", unit="bar"), Column("flow", unit="l/min")]

    def read(self, indices: Sequence[int], options: TimeOptions) -> Iterator[Chunk]:
        first_record = 1
        with self._path.open("rb") as file:
            file.seek(len(SIGNATURE))
            while data := file.read(_RECORDS_PER_CHUNK * RECORD.itemsize):
                if len(data) % RECORD.itemsize:
                    raise Unreadable("its last record is cut short; copy the file again")
                records = np.frombuffer(data, RECORD)
                record_numbers = first_record + np.arange(len(records))
                yield Chunk(record_numbers, records["time_ns"], records["readings"].T[list(indices)])
                first_record += len(records)
