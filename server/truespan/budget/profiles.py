"""Evaluates the profiles of many channels together: the limits with bands, alternatives or ages.

Each profile of a channel is one more column of `Points.weights`, after those of an `Amount`'s plain fields.
So every part of a budget stays a sum of products, whatever shape its figures have.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from ..metrology.arrays import Flags, Floats, Integers
from ..plant.datasheet import Amount, Piece, Profile
from ..plant.schema import Channel
from .curves import SensorCurves
from .terms import Recipe

PLAIN_COLUMNS = 3  # fixed, relative and signal
_NOWHERE = Piece(above=math.inf)  # pads the profiles to one length


def profiles_in(recipes: Iterable[Recipe]) -> list[Profile]:
    """Return the distinct profiles in the terms of one channel."""
    fields = (field for recipe in recipes for part in recipe.parts for field in part)
    amounts = (amount for field in fields for amount in _amounts_in(field))
    return list(dict.fromkeys(profile for amount in amounts for _, profile in amount.profiles))


def steps_of(profiles: Iterable[Profile]) -> list[float]:
    """Return the readings just above which a limit may jump."""
    return sorted({piece.up_to for profile in profiles for piece in profile} - {math.inf})


def _amounts_in(field: Any) -> Iterator[Amount]:
    if isinstance(field, Amount):
        yield field
    elif isinstance(field, list):
        yield from (each for each in field if isinstance(each, Amount))


class Profiles:
    """The profiles of a list of channels. `count` is the most that one channel has, and is usually 0."""

    def __init__(self, channels: Sequence[Channel], recipes: Sequence[Sequence[Recipe]]) -> None:
        self._curves = SensorCurves([channel.curve for channel in channels])
        self._by_channel = [profiles_in(channel_recipes) for channel_recipes in recipes]
        self.count = max(map(len, self._by_channel))
        self._has_any = np.array([bool(profiles) for profiles in self._by_channel])
        self._calibrated = np.array(
            [each.calibrated.timestamp() if each.calibrated else math.inf for each in channels]
        )

        longest = max((len(profile) for profiles in self._by_channel for profile in profiles), default=0)
        self._pieces = np.tile(_NOWHERE, (len(channels), self.count, longest, 1))
        steps = [steps_of(profiles) for profiles in self._by_channel]
        self._steps = np.full((len(channels), max(map(len, steps))), math.inf)
        for number in np.flatnonzero(self._has_any):
            self._steps[number, : len(steps[number])] = steps[number]
            for column, profile in enumerate(self._by_channel[number]):
                self._pieces[number, column, : len(profile)] = profile

    def as_numbers(self, channel: int, field: Any) -> Any:
        """Return a field of a part, with each `Amount` in it as its factors on the channel's weights."""
        if isinstance(field, list):
            return [self.as_numbers(channel, each) for each in field]
        if not isinstance(field, Amount):
            return field
        factors = [field.fixed, field.relative, field.signal] + [0.0] * self.count
        for factor, profile in field.profiles:
            factors[PLAIN_COLUMNS + self._by_channel[channel].index(profile)] += factor
        return factors

    def sizes(
        self, channel: Integers, reading: Floats, time: Floats, on_reading: float, slope: Floats
    ) -> Floats:
        """Return the size of each profile at each point.

        The parts that are in the reading's unit are multiplied by `on_reading`, and those that are in the
        signal's unit by `slope`.
        """
        sizes = np.zeros((len(channel), self.count))
        if not self.count:
            return sizes
        rows = np.flatnonzero(self._has_any[channel])
        channel = channel[rows]
        # Each field is indexed by point, profile and piece.
        piece: Any = Piece(*np.moveaxis(self._pieces[channel], -1, 0))
        at = reading[rows, None, None]
        # With no calibration before a reading, only the figure for the longest age is known to hold.
        age = (time[rows] - self._calibrated[channel])[:, None, None]
        age[age < 0] = math.inf

        of_signal = piece.signal
        if piece.of_signal.any():
            signal = self._curves.signals(channel, reading[rows])[:, None, None]
            of_signal = of_signal + piece.of_signal * np.abs(signal - piece.signal_origin)
        size = on_reading * (piece.fixed + piece.relative * np.abs(at - piece.origin))
        size += slope[rows, None, None] * of_signal
        applies = (
            (piece.above < at) & (at <= piece.up_to) & (piece.older_than < age) & (age <= piece.up_to_age)
        )
        sizes[rows] = np.where(applies.any(axis=2), size.max(axis=2, where=applies, initial=-math.inf), 0)
        return sizes

    def step_between(self, channel: Integers, least: Floats, greatest: Floats) -> Flags:
        """Tell for each channel whether one of its limits may jump between two readings."""
        steps = self._steps[channel]
        return np.asarray(((least[:, None] <= steps) & (steps < greatest[:, None])).any(axis=1))
