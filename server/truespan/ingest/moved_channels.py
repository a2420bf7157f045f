"""Keeps a channel's readings apart from those of a device that no longer has it.

After a channel has moved to another device, its old device may go on sampling it. From the move on, those
readings are stored under the name "CHANNEL on DEVICE". So nothing is lost, and nothing is doubled. A
backlog may bring both devices' readings from before the move. Then the first to arrive keep the name.
"""

import msgspec
import numpy as np

from ..alarms.detectors.protocol import AlarmCondition
from ..metrology.arrays import Flags, Integers, rows_by_key
from ..plant import Plant
from ..storage.blocks import Windows
from ..storage.history import History, Span
from ..storage.state import SavedState
from ..storage.store import Store

_MOVES = SavedState[tuple[str, int]]("moved", tuple[str, int])  # by channel: its device, and since when
_NEVER_MOVED = np.iinfo(np.int64).min


class MovedChannels:
    """Use it inside a transaction. Its arrays have a row for each series."""

    def __init__(self, plant: Plant, store: Store) -> None:
        self._plant = plant
        self._store = store
        self._moved_at_by_name: dict[str, int] = {}
        self._moved_at = np.zeros(0, np.int64)
        self._is_foreign = np.zeros(0, bool)  # its device is not the one that the plant file names

    def separate(self, windows: Windows, now: int) -> None:
        """Give another series to the windows that must not count for their channel."""
        if windows.series.max() >= len(self._moved_at):
            self._index_series(now)
        is_early = windows.end < self._moved_at[windows.series]
        is_apart = self._is_foreign[windows.series] & ~is_early
        for rows in rows_by_key(np.where(is_early, windows.series, -1)):
            is_apart[rows] = self._is_delivered_by_another(windows, rows)
        for rows in rows_by_key(np.where(is_apart, windows.series, -1)):
            series = self._store.series()[int(windows.series[rows[0]])]
            apart = msgspec.structs.replace(series, channel=f"{series.channel} on {series.device}")
            windows.series[rows] = self._store.series_ids([apart])[0]

    def is_foreign(self, condition: AlarmCondition, now: int) -> bool:
        """Tell whether an alarm's change comes from a device that no longer had the channel then."""
        channel = self._plant.channels.get(condition.subject)
        if channel is None or channel.device == condition.device:
            return False
        return condition.time >= self._time_of_move(channel.name, now)

    def _time_of_move(self, name: str, now: int) -> int:
        if name not in self._moved_at_by_name:
            device = self._plant.channels[name].device
            move = _MOVES.load(self._store, name)
            if move is None or move[0] != device:
                move = device, now
                _MOVES.save(self._store, name, move)
            self._moved_at_by_name[name] = move[1]
        return self._moved_at_by_name[name]

    def _index_series(self, now: int) -> None:
        all_series = self._store.series()
        self._moved_at = np.full(max(all_series) + 1, _NEVER_MOVED)
        self._is_foreign = np.zeros(len(self._moved_at), bool)
        for number, series in all_series.items():
            channel = self._plant.channels.get(series.channel)
            if channel and series.device and channel.device != series.device:
                self._is_foreign[number] = True
                self._moved_at[self._store.series_of(channel.name)] = self._time_of_move(channel.name, now)

    def _is_delivered_by_another(self, windows: Windows, rows: Integers) -> Flags:
        """Tell which of one series' windows overlap a window of the same channel from another device."""
        all_series = self._store.series()
        number = int(windows.series[rows[0]])
        own = all_series[number]
        rivals = [
            each for each in self._store.series_of(own.channel) if all_series[each].device != own.device
        ]
        span = Span(int(windows.start[rows].min()), int(windows.end[rows].max()))
        stored = History(self._store, rivals).block(span)
        others = [stored.windows] if stored else []
        if self._is_foreign[number]:  # Within one batch, the present device comes first.
            others.append(windows[np.isin(windows.series, rivals) & ~self._is_foreign[windows.series]])
        starts = np.sort(np.concatenate([np.zeros(0, np.int64), *(each.start for each in others)]))
        ends = np.sort(np.concatenate([np.zeros(0, np.int64), *(each.end for each in others)]))
        begun_by_its_end = np.searchsorted(starts, windows.end[rows], "right")
        ended_before_its_start = np.searchsorted(ends, windows.start[rows], "left")
        return np.asarray(begun_by_its_end > ended_before_its_start)
