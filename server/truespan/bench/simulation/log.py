"""A plant's log, with the true values beside the readings."""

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
from .specimen import converted

STEPS = 8  # between two rows, where a chain remembers what happened there
_DIGITS = 10  # of a column's span
_CELLS, _ROWS = 1 << 20, 1 << 13  # in a block, at most


def period_of(channel: Channel) -> int:
    return round((channel.period or 1) * 1e9)


def remembers(channel: Channel) -> bool:
    return any(
        each.response.lags or each.hysteresis or any("hysteresis" in i.growth for i in each.influences)
        for each in channel.chain
    )


def written(values: Floats, channel: Channel, signal: bool = False) -> Floats:
    """Rounded as the log has them."""
    low, high = channel.curve.signal(channel.range) if signal and channel.curve else channel.range
    return np.round(values, _DIGITS - math.ceil(math.log10(abs(high - low))))


class _Track:
    """One channel's columns."""

    def __init__(self, scene: Scene, channel: Channel, faults: Sequence[Fault]) -> None:
        self.channel, self._truth = channel, scene.truth(channel.name)
        self._conditions, self.specimen = scene.conditions(channel), scene.specimen(channel, faults)
        self.headings = [_heading(f"{channel.name}_true", channel.unit)]
        if channel.curve:
            self.headings.insert(0, _heading(f"{channel.name}_reading", channel.unit))
        if not isinstance(channel, Derived):
            self.headings.insert(0, _heading(channel.column, (channel.curve or channel).unit))

    def columns(self, rows: Integers, times: Floats, places: Integers) -> Floats:
        """`places` are the rows among the finer `times`. A row in which it is not sampled has NaN."""
        channel, truth = self.channel, self._truth(times)
        if isinstance(channel, Derived):
            return written(truth[:, places], channel)
        due = rows % period_of(channel) == 0
        around = {name: process(times) for name, process in self._conditions.items()}
        signal = converted(channel, self.specimen.signal(times, truth, around, places[due]))
        values = [channel.curve.value(signal)] if channel.curve else []
        columns = np.full((len(self.headings), len(rows)), np.nan)
        columns[:1, due] = written(signal, channel, signal=True)
        columns[1:, due] = written(np.vstack([*values, truth[:, places[due]]]), channel)
        return columns


def _heading(name: str, unit: str) -> str:
    heading = f"{name} [{unit}]" if unit and not name_and_unit(name)[1] else name
    return " " * heading.startswith(("=", "+", "-", "@")) + heading  # or a spreadsheet would run it


class SimulatedLog:
    """Has a row whenever a device samples, for `duration` ns. It can be read once."""

    def __init__(self, scene: Scene, duration: int, faults: Mapping[str, Sequence[Fault]]) -> None:
        channels = scene.plant.channels.values()
        self._start, self._duration = scene.start, duration
        self._tracks = [_Track(scene, each, faults.get(each.name, ())) for each in channels]
        self._periods = sorted({period_of(each) for each in channels if not isinstance(each, Derived)})
        self._steps = STEPS if any(map(remembers, channels)) else 1
        self._headings = ["time", *(heading for track in self._tracks for heading in track.headings)]
        self.drawn = {track.channel.name: track.specimen.drawn for track in self._tracks}
        owners = {"time": "the times"}
        for track in self._tracks:
            for heading in track.headings:
                name = name_and_unit(heading.strip())[0] if heading != track.channel.column else heading
                if (owner := owners.setdefault(name.casefold(), track.channel.name)) != track.channel.name:
                    cause = f'the log would have two columns "{name}", for it and for {owner}'
                    raise BadInput(f"channels.{track.channel.name}: {cause}; give it another `column`")

    def blocks(self) -> Iterator[tuple[Integers, Floats]]:
        """The rows' times in ns from the start, and a row of values for each column."""
        rows_wanted = min(_ROWS, max(64, _CELLS // len(self._headings)))
        length = max(1, round(rows_wanted / sum(1 / period for period in self._periods)))
        before = np.empty(0, np.int64)
        for first in range(0, self._duration, length):
            end = min(first + length, self._duration)
            rows = np.unique(np.concatenate([np.arange(-(-first // p) * p, end, p) for p in self._periods]))
            if not len(rows):
                continue
            known = np.concatenate((before, rows))
            finer = np.arange(len(before), (len(known) - 1) * self._steps + 1) / self._steps
            times = np.interp(finer, np.arange(len(known)), known / 1e9)
            places = len(times) - 1 - self._steps * np.arange(len(rows))[::-1]
            yield rows, np.vstack([track.columns(rows, times, places) for track in self._tracks])
            before = rows[-1:]

    def csv(self) -> Iterator[tuple[Integers, bytes]]:
        common = math.gcd(self._start, *self._periods)
        digits = next(digits for digits in (0, 3, 6, 9) if common % 10 ** (9 - digits) == 0)
        form = f"%Y-%m-%dT%H:%M:%S{f'%.{digits}f' if digits else ''}Z"
        for number, (rows, values) in enumerate(self.blocks()):
            columns = [pl.Series((self._start + rows).astype("datetime64[ns]"))]
            columns += [pl.Series(each, nan_to_null=True) for each in values]
            table = pl.DataFrame(dict(zip(self._headings, columns, strict=True)))
            yield rows, table.write_csv(include_header=not number, datetime_format=form).encode()
