"""Leaves out the readings of a log that the store has already.

A log that is sent again unchanged is recognised by its frames' numbers. But after a change of a limit, or
when the log has grown, it makes other frames. So its readings are also compared by their channel and time.

A log may itself have the same time twice, if its clock was set back. So the comparison is made only in the
stretches of time that had readings before the log's first frame came.
"""

import numpy as np

from truespan_edge.times import SECOND

from ..alarms.detectors.protocol import AlarmCondition
from ..metrology.arrays import Flags, Integers, rows_by_key
from ..storage import journal
from ..storage.blocks import Block, Windows
from ..storage.history import Span, blocks_in_span, stored_stretches
from ..storage.state import SavedPerBoot
from ..storage.store import Store
from .budgeting import Budgeted
from .columns import window_statistics
from .layouts import Layouts

_LEAST_PAUSE = 3600 * SECOND  # between two stretches. Nearer ones count as one.

_SAVED_STRETCHES = SavedPerBoot[list[tuple[int, int]]]("earlier", list[tuple[int, int]])


class RepeatedLogs:
    """Its methods take `log_boots`, which has the boot of each device that is sending a log."""

    def __init__(self, store: Store, layouts: Layouts) -> None:
        self._store = store
        self._layouts = layouts

    def without_repeats(self, budgeted: Budgeted, log_boots: dict[str, int]) -> tuple[Budgeted | None, int]:
        """Return the readings that are new, and the number of those that were left out."""
        block = budgeted.block
        is_repeat = np.zeros(len(block.readings), bool)
        for device, boot in log_boots.items():
            is_own = np.array(
                [(each.layout.device, each.boot) == (device, boot) for each in budgeted.sources]
            )
            if is_own.any() and (stretches := self._stretches(device, boot)):
                times = block.readings.time
                rows = np.flatnonzero(
                    is_own[budgeted.source].repeat(block.windows.count) & _within(stretches, times)
                )
                if len(rows):
                    series = block.windows.series.repeat(block.windows.count)
                    is_repeat[rows] = self._are_stored(device, series[rows], times[rows])
        if not is_repeat.any():
            return budgeted, 0
        if is_repeat.all():
            return None, len(is_repeat)
        rest, has_readings = _without_readings(block, is_repeat)
        return Budgeted(budgeted.sources, budgeted.source[has_readings], rest), int(is_repeat.sum())

    def is_repeat(self, condition: AlarmCondition, log_boots: dict[str, int]) -> bool:
        """Tell whether an alarm's change comes from a log, and was in the journal before."""
        if condition.frame is None or log_boots.get(condition.device) != condition.frame[0]:
            return False
        if not _within(self._stretches(condition.device, condition.frame[0]), np.array([condition.time]))[0]:
            return False
        same_time = journal.events(self._store, condition.subject, Span(condition.time, condition.time))
        event = "raised" if condition.active else "cleared"
        return any((each.alarm, each.event) == (condition.alarm, event) for each in same_time)

    def _partitions(self, device: str) -> set[str]:
        """Return the devices that have ever had one of this device's channels."""
        series = self._store.series()
        names = (channel.name for channel in self._layouts.configs[device].channels)
        return {series[number].partition for name in names for number in self._store.series_of(name)}

    def _stretches(self, device: str, boot: int) -> list[tuple[int, int]]:
        stretches = _SAVED_STRETCHES.load(self._store, device, boot)
        if stretches is None:
            stretches = stored_stretches(self._store, self._partitions(device), _LEAST_PAUSE)
            _SAVED_STRETCHES.save(self._store, device, boot, stretches)
        return stretches

    def _are_stored(self, device: str, series: Integers, times: Integers) -> Flags:
        """Tell for each reading whether the store has one of the same channel at the same time."""
        span = Span(int(times.min()), int(times.max()))
        found = (
            each for name in self._partitions(device) for each in blocks_in_span(self._store, name, span)
        )
        blocks = list(self._store.read_blocks(block_id for _, block_id in found))
        is_stored = np.zeros(len(times), bool)
        if not blocks:
            return is_stored
        stored = Block.join(blocks)
        names = {number: each.channel for number, each in self._store.series().items()}
        stored_series = stored.windows.series.repeat(stored.windows.count)
        stored_times: dict[str, list[Integers]] = {}
        for rows in rows_by_key(stored_series):
            stored_times.setdefault(names[stored_series[rows[0]]], []).append(stored.readings.time[rows])
        for rows in rows_by_key(series):
            if pieces := stored_times.get(names[series[rows[0]]]):
                is_stored[rows] = np.isin(times[rows], np.concatenate(pieces))
        return is_stored


def _within(stretches: list[tuple[int, int]], times: Integers) -> Flags:
    edges = [edge for start, end in stretches for edge in (start, end + 1)]
    return np.asarray(np.searchsorted(edges, times, "right") % 2 == 1)


def _without_readings(block: Block, is_left_out: Flags) -> tuple[Block, Flags]:
    """Return a block without some of its readings, and which of its windows are left."""
    old_count = block.windows.count
    count = np.add.reduceat(~is_left_out, old_count.cumsum() - old_count, dtype=np.int64)
    is_left = count > 0
    rest = Block(block.windows[is_left], block.readings[~is_left_out])
    rest.windows.count = count[is_left]
    is_cut = (count < old_count)[is_left]
    if is_cut.any():
        for name, column in vars(_described_anew(rest.only(is_cut))).items():
            getattr(rest.windows, name)[is_cut] = column
    return rest, is_left


def _described_anew(block: Block) -> Windows:
    """Return windows that fit the readings that they have left. Their Allan sums no longer would."""
    windows, readings = block.windows, block.readings
    offsets = windows.count.cumsum() - windows.count
    statistics = window_statistics(readings.value, windows.count, windows.quality)
    return Windows.from_readings(
        readings,
        windows.count,
        statistics.last_good,
        windows.terms.transpose(1, 0, 2).astype(float),
        series=windows.series,
        start=readings.time[offsets],
        end=readings.time[offsets + windows.count - 1],
        good=statistics.good_count,
        least=statistics.extremes[0],
        greatest=statistics.extremes[1],
        mean=statistics.mean,
        allan_sums=np.zeros_like(windows.allan_sums),
        allan_counts=np.zeros_like(windows.allan_counts),
    )
