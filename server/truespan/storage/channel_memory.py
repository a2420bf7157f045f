"""Arrays with a row for each channel, which outlast a restart: what was learnt, and the recent evidence."""

from collections.abc import Collection
from typing import Any

import msgspec
import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ..plant import Channel
from .compression import compress, decompress
from .state import SavedValue
from .store import Store

_MIN_SAVE_INTERVAL = 10 * 10**9
_SAVE_INTERVAL_PER_CHANNEL = 30 * 10**6  # A large plant has much to save, so it is saved less often.


class _SavedArray(msgspec.Struct, array_like=True):
    dtype: str
    row_shape: tuple[int, ...]
    compressed: bytes


class _Saved(msgspec.Struct):
    channels: list[str]  # says which channel each row belongs to
    arrays: dict[str, _SavedArray]


_SAVED = SavedValue[_Saved]("memory", "channels", _Saved)


class ChannelMemory:
    """Gives out named arrays, and saves them. Rows are in the order of `channels`.

    A channel keeps its rows when the plant file changes, as long as its name, unit and rate stay the same.
    """

    def __init__(self, store: Store, channels: Collection[Channel]) -> None:
        self._store = store
        self.spare_row = len(channels)
        self._rows = {channel.name: row for row, channel in enumerate(channels)}
        self._keys = [f"{channel.name} in {channel.unit} every {channel.period}" for channel in channels]
        self._arrays: dict[str, tuple[NDArray[Any], ArrayLike]] = {}  # each with its initial value
        self._saved_at: int | None = None

        saved = _SAVED.load(store) or _Saved([], {})
        self._unclaimed = saved.arrays
        saved_rows = {key: row for row, key in enumerate(saved.channels)}
        self._saved_row = np.array([saved_rows.get(key, -1) for key in self._keys], np.int64)

    def array(
        self, name: str, initial: float = 0, row_shape: tuple[int, ...] = (), dtype: DTypeLike = float
    ) -> NDArray[Any]:
        """Return the array with this name, as it was last saved. Change it in place."""
        return self.array_with_spare_row(name, initial, row_shape, dtype)[:-1]

    def array_with_spare_row(
        self, name: str, initial: ArrayLike, row_shape: tuple[int, ...], dtype: DTypeLike
    ) -> NDArray[Any]:
        """Return such an array with one more row, which takes what belongs to no channel of the plant."""
        if name not in self._arrays:
            array = np.full((len(self._keys) + 1, *row_shape), initial, dtype)
            saved = self._unclaimed.pop(name, None)
            if saved and (saved.dtype, saved.row_shape) == (array.dtype.str, row_shape):
                rows = np.frombuffer(decompress(saved.compressed), dtype).reshape(-1, *row_shape)
                known = np.flatnonzero(self._saved_row >= 0)
                array[known] = rows[self._saved_row[known]]
            self._arrays[name] = array, initial
        return self._arrays[name][0]

    def row_of(self, channel: str) -> int:
        return self._rows[channel]

    def forget(self, channel: int, keep: tuple[str, ...]) -> None:
        """Put a channel's rows back to their initial values, except in arrays whose names begin as `keep`."""
        for name, (array, initial) in self._arrays.items():
            if not name.startswith(keep):
                array[channel] = initial

    def save_if_due(self, now: int) -> None:
        """`now` is by a clock that is never set."""
        interval = max(_MIN_SAVE_INTERVAL, _SAVE_INTERVAL_PER_CHANNEL * len(self._keys))
        if self._saved_at is None:
            self._saved_at = now
        elif now - self._saved_at >= interval:
            self._saved_at = now
            self.save()

    def save(self) -> None:
        arrays = {
            name: _SavedArray(array.dtype.str, array.shape[1:], compress(array.tobytes()))
            for name, (array, _) in self._arrays.items()
        }
        _SAVED.save(self._store, _Saved(self._keys, arrays))
