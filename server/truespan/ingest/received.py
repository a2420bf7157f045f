"""Records which frames have been stored, so that repeats are recognised and acknowledgements can be made."""

import bisect
from collections.abc import Iterable, Sequence

from truespan_device import frames

from ..storage.state import SavedPerBoot
from ..storage.store import Store
from .batch import FrameId

MAX_RUNS = 4096  # far more than a device has frames in flight

_SAVED_RUNS = SavedPerBoot[list[list[int]]]("received", list[list[int]])


class FrameNumbers:
    """A set of frame numbers, kept as ascending runs [first, last]. It shrinks as missing frames arrive."""

    def __init__(self, runs: Iterable[Sequence[int]] = ()) -> None:
        self.runs = [list(run) for run in runs]

    def _last_run_from(self, number: int) -> int:
        """Return the index of the last run that starts at or before a number, or -1."""
        return bisect.bisect_right(self.runs, number, key=lambda run: run[0]) - 1

    def __contains__(self, number: int) -> bool:
        index = self._last_run_from(number)
        return index >= 0 and number <= self.runs[index][1]

    def add(self, number: int) -> None:
        runs = self.runs
        index = self._last_run_from(number)
        if index >= 0 and number <= runs[index][1] + 1:
            runs[index][1] = max(number, runs[index][1])
        else:
            index += 1
            runs.insert(index, [number, number])
        if index + 1 < len(runs) and runs[index + 1][0] == runs[index][1] + 1:
            self._join_with_next(index)
        if len(runs) > MAX_RUNS:  # The oldest missing frames are given up as lost.
            self._join_with_next(0)

    def _join_with_next(self, index: int) -> None:
        self.runs[index][1] = self.runs.pop(index + 1)[1]

    def runs_containing(self, numbers: Iterable[int]) -> list[list[int]]:
        """Return the runs that hold these numbers, all of which must be in the set."""
        indices = {self._last_run_from(number) for number in numbers}
        return [self.runs[index] for index in sorted(indices)]


class FrameLedger:
    """The numbers of the stored frames of every boot. They are committed together with the frames' data."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._loaded: dict[tuple[str, int], FrameNumbers] = {}  # for the present batch

    def has(self, frame: FrameId) -> bool:
        return frame.number in self._numbers(frame.device, frame.boot)

    def is_complete_between(self, device: str, boot: int, first: int, last: int) -> bool:
        """Tell whether all the frames between two stored ones are stored too."""
        numbers = FrameNumbers(_SAVED_RUNS.load(self._store, device, boot) or ())
        return len(numbers.runs_containing((first, last))) <= 1

    def record(self, settled: Iterable[FrameId]) -> dict[str, bytes]:
        """Save frames as received. Return each device's acknowledgement, to be sent after the commit."""
        by_boot: dict[tuple[str, int], list[int]] = {}
        for device, boot, number in settled:
            by_boot.setdefault((device, boot), []).append(number)

        ranges: dict[str, list[tuple[int, int, int]]] = {}
        for (device, boot), new_numbers in by_boot.items():
            numbers = self._numbers(device, boot)
            for number in new_numbers:
                numbers.add(number)
            _SAVED_RUNS.save(self._store, device, boot, numbers.runs)
            runs = numbers.runs_containing(new_numbers)
            ranges.setdefault(device, []).extend((boot, first, last) for first, last in runs)
        self._loaded.clear()
        return {device: frames.pack_ack(device_ranges) for device, device_ranges in ranges.items()}

    def _numbers(self, device: str, boot: int) -> FrameNumbers:
        if (device, boot) not in self._loaded:
            self._loaded[device, boot] = FrameNumbers(_SAVED_RUNS.load(self._store, device, boot) or ())
        return self._loaded[device, boot]
