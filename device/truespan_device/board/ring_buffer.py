"""The ring buffer that carries scans from the timer's callback to the main loop.

A scan is one sample of every channel.
"""

from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# Scan numbers wrap at 29 bits, so that even the sum of two is an integer that a board need not allocate.
SCAN_NUMBER_MASK = (1 << 29) - 1


class RingBuffer:
    """Rows of samples, each with the number of its scan, so a lost scan shows as a step in the numbers.

    It needs no lock: only the writer moves `head`, only the reader moves `tail`, and each does so last.
    The row at `head` is always spare, so the writer can take its time to fill it.
    """

    def __init__(self, typecode: str, channels: int, scans: int) -> None:
        self.rows = scans + 1
        filler = range(self.rows)  # a bytearray of zeros would leave a hole in the heap beside each column
        self.columns: list[Any] = [memoryview(array(typecode, filler)) for _ in range(channels)]
        self.numbers = array("i", filler)
        self.head = 0
        self.tail = 0

    def commit(self, scan_number: int) -> bool:
        """Hand the row at `head` to the reader. If the buffer is full, that scan is lost: return False."""
        next_head = (self.head + 1) % self.rows
        if next_head == self.tail:
            return False
        self.numbers[self.head] = scan_number
        self.head = next_head
        return True

    def end_of_run(self, head: int) -> int:
        """Return the row after the consecutive scans that begin at `tail` and lie before `head`."""
        numbers = self.numbers
        start = self.tail
        stop = head if head > start else self.rows
        has_gap = ((numbers[stop - 1] - numbers[start]) & SCAN_NUMBER_MASK) != stop - 1 - start
        if has_gap:
            stop = start + 1
            while ((numbers[stop] - numbers[stop - 1]) & SCAN_NUMBER_MASK) == 1:
                stop += 1
        return stop

    def free_until(self, stop: int) -> None:
        """Give the rows before `stop` back to the writer."""
        self.tail = stop % self.rows
