"""Scans on their way from the timer's callback to the main loop."""

import struct
from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

NUMBERS = (1 << 29) - 1  # a mask: scan numbers wrap, so that even the sum of two is a board's small integer


def row_size(typecode: str, channels: int) -> int:
    """The bytes that one scan takes: its samples and its number."""
    return struct.calcsize(typecode) * channels + struct.calcsize("i")


class Ring:
    """Rows of samples, each with its scan's number, so a lost scan shows as a step in the numbers.

    It needs no lock: only the writer moves `head`, only the reader moves `tail`, and each does so last.
    The row at `head` is always spare, and the writer fills it at leisure.
    """

    def __init__(self, typecode: str, channels: int, scans: int) -> None:
        self.rows = scans + 1
        filler = range(self.rows)  # a bytearray of zeros would leave a hole in the heap beside each column
        self.columns: list[Any] = [memoryview(array(typecode, filler)) for _ in range(channels)]
        self.numbers = array("i", filler)
        self.head = self.tail = 0

    def commit(self, number: int) -> None:
        """Hand the row at `head` to the reader. If the ring is full, that scan is lost."""
        following = (self.head + 1) % self.rows
        if following != self.tail:
            self.numbers[self.head] = number
            self.head = following

    def runs(self) -> "Iterator[tuple[int, int]]":
        """(start, stop) of each stretch of consecutive scans. Asking for the next frees the one before."""
        head, numbers = self.head, self.numbers
        while self.tail != head:
            start = self.tail
            stop = head if head > start else self.rows
            if (numbers[stop - 1] - numbers[start]) & NUMBERS != stop - 1 - start:
                stop = start + 1
                while (numbers[stop] - numbers[stop - 1]) & NUMBERS == 1:
                    stop += 1
            yield start, stop
            self.tail = stop % self.rows
