"""Which frames of a boot have been stored."""

import bisect
from collections.abc import Iterable, Sequence

MOST_RUNS = 4096  # far more holes than a device has frames in flight


class Received:
    """A set of frame numbers as ascending runs [first, last], which stays small as the holes fill."""

    def __init__(self, runs: Iterable[Sequence[int]] = ()) -> None:
        self.runs = [list(run) for run in runs]

    def _before(self, number: int) -> int:
        return bisect.bisect_right(self.runs, number, key=lambda run: run[0]) - 1

    def __contains__(self, number: int) -> bool:
        return (at := self._before(number)) >= 0 and number <= self.runs[at][1]

    def add(self, number: int) -> None:
        runs, at = self.runs, self._before(number)
        if at >= 0 and number <= runs[at][1] + 1:
            runs[at][1] = max(number, runs[at][1])
        else:
            at += 1
            runs.insert(at, [number, number])
        if at + 1 < len(runs) and runs[at + 1][0] == runs[at][1] + 1:
            runs[at][1] = runs.pop(at + 1)[1]
        if len(runs) > MOST_RUNS:  # the oldest hole is given up for lost
            runs[0][1] = runs.pop(1)[1]

    def runs_with(self, numbers: Iterable[int]) -> list[list[int]]:
        """The runs that hold these numbers, all of which are in the set."""
        return [self.runs[at] for at in sorted({self._before(number) for number in numbers})]
