"""Estimates how fast a plant fills its store, and so how long its readings can be kept."""

from typing import NamedTuple

from ..budget.fitness import inputs_of
from ..plant import Channel, Plant
from .pruning import FULL_SHARE

_DAY = 86400
_MARGIN = 1.06  # so that the size still suffices when it is rounded to two digits

# These are fitted to the measurements in docs/performance.md, and include roll-ups and indexes.
_BYTES_OF_A_CODE = 1.0  # a converter's reading
_BYTES_OF_A_FLOAT = 2.5  # a reading with a few digits, as from a bus
_BYTES_OF_A_DERIVED_READING = 8.0
_BYTES_OF_A_BUDGET = 2.5  # of a window
_BYTES_OF_A_DERIVED_BUDGET = 12.0
_BYTES_OF_STATISTICS = 8.0  # of a window with several samples
_BYTES_OF_A_SUMMARY = 60.0
_BYTES_OF_AN_HOUR = 800.0  # of a channel: its hourly roll-up, and its share of a block
_BYTES_OF_A_FRESH_WINDOW = 60.0
_SECONDS_FRESH = 300


class Capacity(NamedTuple):
    bytes_per_day: float
    days: float  # of readings that fit


def capacity(plant: Plant) -> Capacity:
    """A device that states no rate counts as 1 Hz."""
    per_second = _bytes_per_second_of(plant)
    room = max(0, FULL_SHARE * plant.retention.max_size - _fresh_bytes(plant))
    return Capacity(per_second * _DAY, room / per_second / _DAY)


def size_needed(plant: Plant) -> float:
    """Return the `max_size` with which the readings would stay for as long as the plant file wants."""
    kept = plant.retention.keep_readings * _bytes_per_second_of(plant)
    return _MARGIN * (kept + _fresh_bytes(plant)) / FULL_SHARE


def _bytes_per_second_of(plant: Plant) -> float:
    return sum(_bytes_per_second(plant, channel) for channel in plant.channels.values())


def _fresh_bytes(plant: Plant) -> float:
    """Return the size of the blocks that are not sealed yet."""
    windows_per_second = sum(1 / _window_seconds(plant, channel) for channel in plant.channels.values())
    return windows_per_second * _SECONDS_FRESH * _BYTES_OF_A_FRESH_WINDOW


def _period(plant: Plant, channel: Channel) -> float:
    return min(sampled.period or 1 for sampled in inputs_of(plant, channel))


def _window_seconds(plant: Plant, channel: Channel) -> float:
    window = min(plant.devices[sampled.device].window for sampled in inputs_of(plant, channel))
    return max(window, _period(plant, channel))


def _bytes_per_second(plant: Plant, channel: Channel) -> float:
    window = _window_seconds(plant, channel)
    samples = round(window / _period(plant, channel))
    if all(plant.devices[sampled.device].summaries for sampled in inputs_of(plant, channel)):
        of_window = _BYTES_OF_A_SUMMARY
    elif not channel.device:
        of_window = samples * _BYTES_OF_A_DERIVED_READING + _BYTES_OF_A_DERIVED_BUDGET
    else:
        of_window = samples * (_BYTES_OF_A_CODE if channel.adc else _BYTES_OF_A_FLOAT) + _BYTES_OF_A_BUDGET
    if samples > 1:
        of_window += _BYTES_OF_STATISTICS
    return of_window / window + _BYTES_OF_AN_HOUR / 3600
