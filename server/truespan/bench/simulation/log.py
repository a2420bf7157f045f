"""The CSV log that `truespan simulate` writes: a plant's readings, with the true values beside them."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import polars as pl

from truespan_edge.errors import BadInput
from truespan_edge.logs.headings import name_and_unit

from ...metrology.arrays import Floats, Integers
from ...plant import Channel
from ...plant.derived import Derived
from .faults import Fault
from .scene import Scene
from .specimen import digitise

STEPS_PER_ROW = 8  # of the simulation, if a chain depends on what happened between two rows
_DIGITS_OF_SPAN = 10
_MAX_BLOCK_CELLS = 1 << 20
_MAX_BLOCK_ROWS = 1 << 13
_MIN_BLOCK_ROWS = 64


def period_of(channel: Channel) -> int:
    """Return the channel's sampling period in ns."""
    return round((channel.period or 1) * 1e9)


def has_memory(channel: Channel) -> bool:
    """Return whether a reading depends on earlier true values, through a lag or hysteresis."""
    return any(
        instrument.response.lags
        or instrument.hysteresis
        or any("hysteresis" in influence.growth for influence in instrument.influences)
        for instrument in channel.chain
    )


def round_for_log(values: Floats, channel: Channel, is_signal: bool = False) -> Floats:
    """Round values to the digits that the log has. With `is_signal`, they are in the curve's signal unit."""
    low, high = channel.curve.signal(channel.range) if is_signal and channel.curve else channel.range
    return np.round(values, _DIGITS_OF_SPAN - math.ceil(math.log10(abs(high - low))))


class _ChannelColumns:
    """Makes one channel's columns: its samples, its readings if it has a curve, and its true value."""

    def __init__(self, scene: Scene, channel: Channel, faults: Sequence[Fault]) -> None:
        self.channel = channel
        self._truth = scene.truth(channel.name)
        self._conditions = scene.conditions(channel)
        self.specimen = scene.specimen(channel, faults)
        self.headings = []
        if not isinstance(channel, Derived):
            self.headings.append(_heading(channel.column, (channel.curve or channel).unit))
        if channel.curve:
            self.headings.append(_heading(f"{channel.name}_reading", channel.unit))
        self.headings.append(_heading(f"{channel.name}_true", channel.unit))

    def values(self, row_times: Integers, step_times: Floats, row_steps: Integers) -> Floats:
        """Return an array for each heading. It has NaN in the rows in which the channel is not sampled.

        `row_times` are in ns. `step_times` are the finer times of the simulation, in seconds, and `row_steps`
        has the index of each row among them.
        """
        channel = self.channel
        truth = self._truth(step_times)
        if isinstance(channel, Derived):
            return round_for_log(truth[:, row_steps], channel)
        is_sampled = row_times % period_of(channel) == 0
        sampled_steps = row_steps[is_sampled]
        conditions = {name: process(step_times) for name, process in self._conditions.items()}
        signal = digitise(channel, self.specimen.signal(step_times, truth, conditions, sampled_steps))
        readings = [channel.curve.value(signal)] if channel.curve else []
        columns = np.full((len(self.headings), len(row_times)), np.nan)
        columns[:1, is_sampled] = round_for_log(signal, channel, is_signal=True)
        columns[1:, is_sampled] = round_for_log(np.vstack([*readings, truth[:, sampled_steps]]), channel)
        return columns


def _heading(name: str, unit: str) -> str:
    name_has_unit = bool(name_and_unit(name)[1])
    heading = f"{name} [{unit}]" if unit and not name_has_unit else name
    if heading.startswith(("=", "+", "-", "@")):
        return f" {heading}"  # without the space, a spreadsheet would run it as a formula
    return heading


def _check_headings_are_unique(all_columns: Sequence[_ChannelColumns]) -> None:
    owners = {"time": "the times"}
    for columns in all_columns:
        channel = columns.channel
        for heading in columns.headings:
            name = heading if heading == channel.column else name_and_unit(heading.strip())[0]
            owner = owners.setdefault(name.casefold(), channel.name)
            if owner != channel.name:
                cause = f'the log would have two columns "{name}", for it and for {owner}'
                raise BadInput(f"channels.{channel.name}: {cause}; give it another `column`")


class SimulatedLog:
    """A log of `duration` ns, with a row whenever any device takes a sample. It can be read only once.

    `drawn` has the errors that each channel's instruments were given, as in `Specimen.drawn`.
    """

    def __init__(self, scene: Scene, duration: int, faults: Mapping[str, Sequence[Fault]]) -> None:
        channels = scene.plant.channels.values()
        self._start = scene.start
        self._duration = duration
        self._columns = [
            _ChannelColumns(scene, channel, faults.get(channel.name, ())) for channel in channels
        ]
        self._periods = sorted(
            {period_of(channel) for channel in channels if not isinstance(channel, Derived)}
        )
        self._steps_per_row = STEPS_PER_ROW if any(map(has_memory, channels)) else 1
        self._headings = ["time", *(heading for columns in self._columns for heading in columns.headings)]
        self.drawn = {columns.channel.name: columns.specimen.drawn for columns in self._columns}
        _check_headings_are_unique(self._columns)

    def csv(self) -> Iterator[tuple[Integers, bytes]]:
        """Yield the log in blocks: the rows' times in ns from the start, and their text."""
        time_format = self._time_format()
        for number, (row_times, values) in enumerate(self._blocks()):
            columns = [pl.Series((self._start + row_times).astype("datetime64[ns]"))]
            columns += [pl.Series(column, nan_to_null=True) for column in values]
            table = pl.DataFrame(dict(zip(self._headings, columns, strict=True)))
            yield row_times, table.write_csv(include_header=number == 0, datetime_format=time_format).encode()

    def _time_format(self) -> str:
        """Return an ISO 8601 format with as few decimals as the times need."""
        tick = math.gcd(self._start, *self._periods)
        decimals = next(decimals for decimals in (0, 3, 6, 9) if tick % 10 ** (9 - decimals) == 0)
        fraction = f"%.{decimals}f" if decimals else ""
        return f"%Y-%m-%dT%H:%M:%S{fraction}Z"

    def _blocks(self) -> Iterator[tuple[Integers, Floats]]:
        """Yield the rows' times in ns from the start, and an array of values for each column."""
        steps = self._steps_per_row
        previous_row = np.empty(0, np.int64)
        for row_times in self._row_times():
            # The steps divide each interval between two rows evenly, also the one that joins two blocks.
            knots = np.concatenate((previous_row, row_times))
            fractional_rows = np.arange(len(previous_row), (len(knots) - 1) * steps + 1) / steps
            step_times = np.interp(fractional_rows, np.arange(len(knots)), knots / 1e9)
            row_steps = len(step_times) - 1 - steps * np.arange(len(row_times))[::-1]
            values = [columns.values(row_times, step_times, row_steps) for columns in self._columns]
            yield row_times, np.vstack(values)
            previous_row = row_times[-1:]

    def _row_times(self) -> Iterator[Integers]:
        """Yield, block by block, every multiple of any channel's period."""
        block_rows = min(_MAX_BLOCK_ROWS, max(_MIN_BLOCK_ROWS, _MAX_BLOCK_CELLS // len(self._headings)))
        block_ns = max(1, round(block_rows / sum(1 / period for period in self._periods)))
        for start in range(0, self._duration, block_ns):
            end = min(start + block_ns, self._duration)
            multiples = [np.arange(start + -start % period, end, period) for period in self._periods]
            row_times = np.unique(np.concatenate(multiples))
            if len(row_times):
                yield row_times
