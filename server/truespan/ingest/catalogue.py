"""Look-up arrays with everything that ingest needs to know about each sampled channel."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from truespan_device import quantise
from truespan_device.config import Config

from ..budget.measured import Meter
from ..budget.model import Model
from ..budget.recent import Rows
from ..metrology.arrays import Floats, Integers
from ..plant import Channel, Plant
from ..plant.device_config import channels_of
from ..storage.channel_memory import ChannelMemory
from ..storage.records import Series, TermName
from ..storage.store import Store

# As a share of the span. Instruments are still linear a little past their ends, and zeros wander.
_OVER_RANGE = 0.05


def _rows_in_memory(channels: Sequence[Channel], plant: Plant, memory: ChannelMemory) -> Rows:
    """Return where the recent Allan sums are kept. If they fit the plant, they outlast a restart."""
    rows = []
    for channel in channels:
        planned = plant.channels[channel.name] if channel.described else None
        if planned is None:
            rows.append(memory.spare_row)  # It has no budget, so its sums are never used.
        elif planned.device == channel.device and _has_planned_rate(channel, planned):
            rows.append(memory.row_of(channel.name))
        else:
            return Rows.private(len(channels))
    return Rows(np.array(rows), memory.spare_row + 1, memory.array_with_spare_row)


def _has_planned_rate(channel: Channel, planned: Channel) -> bool:
    """A channel with no planned rate takes that of its log."""
    return not planned.period or math.isclose(planned.period, channel.period or 0, rel_tol=1e-3)


class Catalogue:
    """The channels of some device configurations. Each array has a row for each channel, device by device."""

    def __init__(
        self, configs: Sequence[tuple[str, Config]], plant: Plant, store: Store, memory: ChannelMemory
    ) -> None:
        """`configs` holds pairs of a device's name and its configuration."""
        channels = [
            each for device, config in configs for each in channels_of(config, device, plant.channels)
        ]
        as_configured = [channel for _, config in configs for channel in config.channels]
        window_samples = np.array([config.window for _, config in configs for _ in config.channels])
        sends_summaries = np.array([config.summaries for _, config in configs for _ in config.channels], int)

        self.model = Model(channels, plant.conditions, plant.site, live=True)
        self.meter = Meter(
            self.model, window_samples, sends_summaries, _rows_in_memory(channels, plant, memory)
        )
        self.series = np.array(store.series_ids(self._describe_series()))
        self.has_budget = np.array([channel.described for channel in channels])
        self.specified_until = np.array([channel.specified_until * 1e9 for channel in channels])  # in ns
        self.scan_offset = np.array([round(channel.offset * 1e9) for channel in channels])  # in ns

        self.has_converter = np.array([channel.adc is not None for channel in channels])
        self.top_code = np.array([(1 << channel.bits) - 1 for channel in as_configured], float)
        self._converter_low = np.array([channel.adc.range[0] if channel.adc else 0.0 for channel in channels])
        self._converter_step = np.array([channel.adc.step if channel.adc else 1.0 for channel in channels])

        self.valid_samples = np.array([channel.valid for channel in as_configured], float)  # low and high
        ranges = np.array([channel.range for channel in channels])
        self.rated_readings = ranges + np.diff(ranges) * [-_OVER_RANGE, _OVER_RANGE]

        measuring_channels = {condition.channel for condition in plant.conditions.values()}
        self.measures_condition = self.has_budget & [
            channel.name in measuring_channels for channel in channels
        ]
        self.measured_conditions = self._number_measured_conditions(plant)

    def _describe_series(self) -> Iterator[Series]:
        model = self.model
        names: dict[int, tuple[TermName, ...]] = {}  # by budget
        for channel, budget, recipes in zip(
            model.channels, model.budget_of.tolist(), model.recipes, strict=True
        ):
            if budget not in names:
                names[budget] = tuple(
                    TermName(term.name, term.source, term.shape, term.origin) for term in recipes
                )
            yield Series.of(model.site, channel, channel.period or 0.0, names[budget])

    def _number_measured_conditions(self, plant: Plant) -> Integers:
        """Return, for each channel and each condition that acts on it, that condition's number in the plant.

        It is -1 for a condition that no channel measures.
        """
        numbers = {
            name: number
            for number, (name, condition) in enumerate(plant.conditions.items())
            if condition.channel
        }
        table = np.full((len(self.model.channels), max(map(len, self.model.conditions))), -1)
        for row, conditions in zip(table, self.model.conditions, strict=True):
            row[: len(conditions)] = [numbers.get(condition.name, -1) for condition in conditions]
        return table

    def gain(self, channel: Integers, reading: Floats, sample_sd: Floats) -> Floats:
        """Return how far each reading moves when its sample moves by one.

        Behind a bent sensor curve, that is the slope over the stretch in which the samples scatter.
        """
        curves = self.model.curves
        step = self._converter_step[channel]
        gain: Floats = step * curves.gain[channel]
        rows = np.flatnonzero(curves.bent[channel] & ~np.isnan(reading))
        if len(rows):
            reach = np.maximum(sample_sd, 0.5 * self.has_converter[channel]) * step
            gain[rows] *= curves.slopes(channel[rows], reading[rows], reach[None, rows])
        return gain

    def readings(self, channel: Integers, counts: Integers | int, samples: Floats) -> Floats:
        """Convert samples to readings. `samples` holds `counts` of them for each channel in turn."""
        values = self._decode_converters(channel, counts, samples)
        if self.model.curves.present[channel].any():
            self.model.curves.apply(channel.repeat(counts), values)
        return values

    def _decode_converters(self, channel: Integers, counts: Integers | int, samples: Floats) -> Floats:
        """Return a copy of the samples, in which each converter's code is the signal at its centre."""
        has_converter = self.has_converter[channel]
        if not has_converter.any():
            return samples.copy()
        low = self._converter_low[channel].repeat(counts)
        step = self._converter_step[channel].repeat(counts)
        centres: Floats = quantise.centre(samples, low, step)
        if has_converter.all():
            return centres
        return np.where(has_converter.repeat(counts), centres, samples)
