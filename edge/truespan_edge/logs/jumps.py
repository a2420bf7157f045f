"""Where a log's clock jumps."""

from collections.abc import Iterable, Iterator

import numpy as np

from ..runs import Times, Values
from ..times import longest_unit

_TOLD = 10  # jumps that are told one by one
_FAR = 10  # a stray time is this many times further from its neighbours than they are from each other


class Jumps:
    """Follows one pass over a log, and notes the jumps for its user."""

    def __init__(self) -> None:
        self._notes: list[tuple[int, str]] = []
        self._count = 0

    def told(self) -> tuple[str, ...]:
        more = [f"and {self._count - _TOLD:,} more jumps"] * (self._count > _TOLD)
        return (*(f"line {line}: {note}" for line, note in sorted(self._notes)[:_TOLD]), *more)

    def follow(self, chunks: Iterable[tuple[Times, Times, Values]]) -> Iterator[tuple[Times, Values]]:
        """Chunks of lines, times and values, with each lone stray time put between its neighbours.

        A row is judged by the next, so the last of a chunk waits.
        """
        before = np.empty(0, np.int64)
        waiting = None
        for chunk in chunks:
            lines, times, values = chunk
            if waiting is not None:
                lines, times, values = (np.hstack(pair) for pair in zip(waiting, chunk, strict=True))
            times = self._mended(np.concatenate((before, times)), np.concatenate((before, lines)))
            times, before = times[len(before) :], times[-2:-1]
            waiting = lines[-1:], times[-1:], values[:, -1:]
            if len(times) > 1:
                yield times[:-1], np.ascontiguousarray(values[:, :-1])
        if waiting is not None:
            self._steps_back(np.concatenate((before, waiting[1])), np.concatenate((before, waiting[0])))
            yield waiting[1], np.ascontiguousarray(waiting[2])

    def _mended(self, times: Times, lines: Times) -> Times:
        if not (times[1:] < times[:-1]).any():
            return times
        across = times[2:] - times[:-2]
        middle = times[:-2] + across // 2
        off = times[1:-1] - middle
        stray = (across > 0) & (np.abs(off) // _FAR > across)
        stray[1:] &= ~stray[:-1]
        rows = np.flatnonzero(stray)
        why = "this row is suspect: its time is {} off, so it is put between its neighbours"
        self._note(lines[rows + 1], off[rows], why)
        times[rows + 1] = middle[rows]
        self._steps_back(times[:-1], lines[:-1])
        return times

    def _steps_back(self, times: Times, lines: Times) -> None:
        back = np.flatnonzero((steps := np.diff(times)) < 0)
        self._note(lines[back + 1], steps[back], "the clock jumps back by {}; every row is kept")

    def _note(self, lines: Times, sizes: Times, text: str) -> None:
        self._count += len(lines)
        self._notes += [
            (int(line), text.format(_duration(abs(size) / 1e9)))
            for line, size in zip(lines[:_TOLD], sizes[:_TOLD], strict=True)
        ]
        self._notes = sorted(self._notes)[:_TOLD]


def _duration(seconds: float) -> str:
    size, name = longest_unit(seconds)
    return f"{seconds / size:.4g} {name}"
