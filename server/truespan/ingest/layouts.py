"""What the numbers in a device's frames mean, for each configuration that it has had."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from truespan_device import quantise
from truespan_device.config import Config

from ..budget.measured import Meter
from ..budget.model import Model
from ..metrology.arrays import Floats, Integers
from ..plant import Plant
from ..plant.device_config import channels_of, compile_config
from ..storage.records import Series, TermName
from ..storage.store import Store

_OVER_RANGE = 0.05  # of the span: instruments are linear a little past their ends, and zeros wander
_MOST_KEPT = 1 << 22  # bytes of other configurations at hand, beyond as many as the present ones have
_OVERHEAD = 1 << 14  # what a catalogue counts for, however short its text
MOST_ANNOUNCED = 1 << 26  # bytes, from one device


class Catalogue:
    """The channels of some configurations, numbered in a row, with what ingest needs of each as arrays."""

    def __init__(self, configs: Sequence[tuple[str, Config]], plant: Plant, store: Store) -> None:
        channels = [c for device, config in configs for c in channels_of(config, device, plant.channels)]
        sampled = [channel for _, config in configs for channel in config.channels]
        self.model = Model(channels, plant.conditions, plant.site, live=True)
        windows = np.array([(c.window, c.summaries) for _, c in configs for _ in c.channels])
        self.meter = Meter(self.model, *windows.T)
        live = {name: n for n, (name, condition) in enumerate(plant.conditions.items()) if condition.channel}
        self.live_conditions = np.full((len(channels), max(map(len, self.model.conditions))), -1)
        for row, conditions in zip(self.live_conditions, self.model.conditions, strict=True):
            row[: len(conditions)] = [live.get(condition.name, -1) for condition in conditions]
        sources = {condition.channel for condition in plant.conditions.values()}
        self.is_condition = np.array([channel.described and channel.name in sources for channel in channels])
        self.series = np.array([store.series_id(self._series(number)) for number in range(len(channels))])
        self.valid = np.array([channel.valid for channel in sampled], float)
        self.described = np.array([channel.described for channel in channels])
        self.coded = np.array([channel.adc is not None for channel in channels])
        self.top = np.array([(1 << channel.bits) - 1 for channel in sampled], float)
        self.low = np.array([c.adc.range[0] if c.adc else 0.0 for c in channels])
        self.step = np.array([c.adc.step if c.adc else 1.0 for c in channels])
        self.offset = np.array([round(channel.offset * 1e9) for channel in channels])
        ranges = np.array([channel.range for channel in channels])
        self.rated = ranges + np.diff(ranges) * [-_OVER_RANGE, _OVER_RANGE]

    def _series(self, number: int) -> Series:
        channel, recipes = self.model.channels[number], self.model.recipes[number]
        terms = (TermName(each.name, each.source, each.shape, each.origin) for each in recipes)
        return Series.of(self.model.site, channel, channel.period or 0.0, terms)

    def gain(self, channel: Integers, reading: Floats, spread: Floats | float = 0.0) -> Floats:
        """How far a reading moves when its sample moves by one, for samples that scatter by `spread`."""
        curves, step = self.model.curves, self.step[channel]
        gain: Floats = step * curves.gain[channel]
        if len(rows := np.flatnonzero(curves.bent[channel] & ~np.isnan(reading))):
            reach = np.maximum(spread, 0.5 * self.coded[channel]) * step
            gain[rows] *= curves.slopes(channel[rows], reading[rows], reach[None, rows])
        return gain

    def values(self, channel: Integers, counts: Integers | int, samples: Floats) -> Floats:
        """The readings of samples, `counts` for each channel in turn."""
        values = self._signals(channel, counts, samples)
        if self.model.curves.present[channel].any():
            self.model.curves.apply(channel.repeat(counts), values)
        return values

    def _signals(self, channel: Integers, counts: Integers | int, samples: Floats) -> Floats:
        """Only codes are changed."""
        coded = self.coded[channel]
        if not coded.any():
            return samples.copy()
        centres: Floats = quantise.centre(
            samples, self.low[channel].repeat(counts), self.step[channel].repeat(counts)
        )
        return centres if coded.all() else np.where(coded.repeat(counts), centres, samples)


class Layout(NamedTuple):
    """One configuration of one device, whose channels start at `first` in a catalogue."""

    device: str
    config: Config
    catalogue: Catalogue
    first: int


class Layouts:
    """The plant's present configurations share one catalogue, so that their frames are worked on together."""

    def __init__(self, plant: Plant, store: Store) -> None:
        self._plant, self._store = plant, store
        self.configs = {name: compile_config(device) for name, device in plant.devices.items()}
        self.catalogue = Catalogue(list(self.configs.items()), plant, store)
        self._present: dict[tuple[str, int], Layout] = {}
        self._others: dict[tuple[str, int], Layout] = {}
        self._room = self._most = _MOST_KEPT + sum(len(c.text) + _OVERHEAD for c in self.configs.values())
        first = 0
        for name, config in self.configs.items():
            store.add_configuration(name, config.id, config.text)
            self._present[name, config.id] = Layout(name, config, self.catalogue, first)
            first += len(config.channels)

    def find(self, device: str, number: int) -> Layout | None:
        layout = self._present.get((device, number)) or self._others.get((device, number))
        if layout is None and (text := self._store.configuration(device, number)):
            return self._lay_out(device, Config(text))
        return layout

    def learn(self, device: str, text: bytes) -> Layout:
        """Take a configuration that a device announces. Raises ValueError if it is not one."""
        config = Config(text)
        announced = self._store.state("announced", device, 0) + len(text) + _OVERHEAD
        if announced > MOST_ANNOUNCED:
            raise ValueError("it has announced too many configurations that are not the server's")
        layout = self._lay_out(device, config)
        self._store.add_configuration(device, config.id, text)
        self._store.set_state("announced", device, announced)
        return layout

    def _lay_out(self, device: str, config: Config) -> Layout:
        layout = Layout(device, config, Catalogue([(device, config)], self._plant, self._store), 0)
        if self._room < 0:
            self._others, self._room = {}, self._most
        self._others[device, config.id] = layout
        self._room -= len(config.text) + _OVERHEAD
        return layout
