"""Finding where a log's clock jumps, and correcting a single time that is far from its neighbours."""

from collections.abc import Iterable, Iterator

import numpy as np

from ..runs import Times, Values
from ..times import longest_unit
from .protocol import Chunk, LineNumbers

_MAX_MESSAGES = 10  # further jumps are only counted
_STRAY_FACTOR = 10  # a stray time is this many times further from its neighbours than they are apart


class JumpTracker:
    """Follows one pass over a log, and collects messages about the jumps of its clock."""

    def __init__(self) -> None:
        self._messages: list[tuple[int, str]] = []  # (line, text), for the first jumps
        self._count = 0

    def messages(self) -> tuple[str, ...]:
        """Return a message for each of the first jumps, and one that counts the rest."""
        messages = [f"line {line}: {text}" for line, text in self._messages]
        if self._count > _MAX_MESSAGES:
            messages.append(f"and {self._count - _MAX_MESSAGES:,} more jumps")
        return tuple(messages)

    def correct(self, chunks: Iterable[Chunk]) -> Iterator[tuple[Times, Values]]:
        """Yield the times and values of all rows, with each stray time put midway between its neighbours.

        A row is judged by the rows on both sides. So the last row of a chunk is held back until the next
        chunk comes, and the time of the row before it is remembered.
        """
        previous_time = np.empty(0, np.int64)  # empty at first, then one item
        held: Chunk | None = None
        for chunk in chunks:
            lines, times, values = chunk
            if held is not None:
                lines, times, values = (np.hstack(pair) for pair in zip(held, chunk, strict=True))
            corrected = self._correct_strays(previous_time, times, lines)
            times = corrected[len(previous_time) :]
            previous_time = corrected[-2:-1]
            held = Chunk(lines[-1:], times[-1:], values[:, -1:])
            if len(times) > 1:
                yield times[:-1], np.ascontiguousarray(values[:, :-1])
        if held is not None:
            self._note_steps_back(*_with_previous_row(previous_time, held.times, held.lines))
            yield held.times, np.ascontiguousarray(held.values)

    def _correct_strays(self, previous_time: Times, times: Times, lines: LineNumbers) -> Times:
        """Return `previous_time` and `times` joined, with the stray times corrected."""
        times, lines = _with_previous_row(previous_time, times, lines)
        if not (times[1:] < times[:-1]).any():
            return times
        neighbours_apart = times[2:] - times[:-2]
        midpoint = times[:-2] + neighbours_apart // 2
        deviation = times[1:-1] - midpoint
        is_stray = (neighbours_apart > 0) & (np.abs(deviation) // _STRAY_FACTOR > neighbours_apart)
        is_stray[1:] &= ~is_stray[:-1]  # a row cannot be judged by a neighbour that is itself stray
        strays = np.flatnonzero(is_stray)
        template = "this row is suspect: its time is {} off, so it is put between its neighbours"
        self._note(lines[strays + 1], deviation[strays], template)
        times[strays + 1] = midpoint[strays]
        self._note_steps_back(times[:-1], lines[:-1])
        return times

    def _note_steps_back(self, times: Times, lines: LineNumbers) -> None:
        steps = np.diff(times)
        back = np.flatnonzero(steps < 0)
        self._note(lines[back + 1], steps[back], "the clock jumps back by {}; every row is kept")

    def _note(self, lines: LineNumbers, sizes: Times, template: str) -> None:
        self._count += len(lines)
        self._messages += [
            (int(line), template.format(_format_duration(abs(size) / 1e9)))
            for line, size in zip(lines[:_MAX_MESSAGES], sizes[:_MAX_MESSAGES], strict=True)
        ]
        self._messages = sorted(self._messages)[:_MAX_MESSAGES]


def _with_previous_row(previous_time: Times, times: Times, lines: LineNumbers) -> tuple[Times, LineNumbers]:
    """Put the previous row in front. It is never reported again, so its line number is a placeholder."""
    return np.concatenate((previous_time, times)), np.concatenate((np.zeros_like(previous_time), lines))


def _format_duration(seconds: float) -> str:
    unit_seconds, unit_name = longest_unit(seconds)
    return f"{seconds / unit_seconds:.4g} {unit_name}"
