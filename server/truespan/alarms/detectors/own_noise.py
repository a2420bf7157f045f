"""Learns each channel's own noise from its first readings, and says how much noise it is allowed.

After the first readings the own noise stays fixed, so that a slow worsening never becomes normal.

A machine that stands still is quieter than one that runs. So the noise is learnt twice: once for readings
near zero, and once for all others. These are the channel's two regimes.
"""

from dataclasses import dataclass

import numpy as np

from ...metrology.arrays import Flags, Floats, Integers, rounds
from ...storage.channel_memory import ChannelMemory
from ...storage.columns import Columns

# The own noise is the highest median of 16 consecutive pieces, among the first 64.
_PIECES_IN_MEDIAN = 16
_MIN_PIECES_IN_MEDIAN = 3
_PIECES_TO_LEARN = 64
_NOISY_PIECES_TO_STOP = 4

_TIMES_EXPECTED = 1.7
_AGREES_WITH_DATASHEET = 1.4  # An own noise of up to this many times the stated one is that of the sensor.
_TIMES_PROCESS_NOISE = 3.0  # Otherwise it is that of the process, which varies more.
_TIMES_WITHIN_ACCURACY = 4.5  # Where no noise is stated, this much is allowed if the accuracy covers it.

RUNNING, AT_REST = _REGIMES = range(2)


@dataclass
class Estimates(Columns):
    """What pieces of signals show about their noise, sorted by channel and time."""

    channel: Integers
    regime: Integers
    sd: Floats  # 0 for a piece in which nothing changes, which says nothing about the noise
    white_sd: Floats  # 0 unless it is white noise
    expected: Floats  # the sd from the datasheets
    is_stated: Flags  # If not, `expected` comes from the accuracy.

    def allowance(self, own: Floats) -> Floats:
        """Return the greatest sd that is allowed with this own noise. It is NaN while that is not known."""
        by_datasheet = _TIMES_EXPECTED * self.expected
        times_own = np.where(
            own > _AGREES_WITH_DATASHEET * self.expected, _TIMES_PROCESS_NOISE, _TIMES_EXPECTED
        )
        if_stated = np.maximum(by_datasheet, times_own * own)
        if_not = np.clip(by_datasheet, _TIMES_PROCESS_NOISE * own, _TIMES_WITHIN_ACCURACY * own)
        return np.where(self.is_stated, if_stated, if_not)


class OwnNoise:
    """Its arrays have a row for each channel and a column for each regime."""

    def __init__(self, memory: ChannelMemory) -> None:
        regimes = len(_REGIMES)
        self._own = memory.array("noise.own", np.nan, (regimes,))
        self._expected = memory.array("noise.expected", np.nan, (regimes,))
        self._pieces_learnt = memory.array("noise.learnt", 0, (regimes,), np.int64)
        self._latest = memory.array("noise.latest", np.nan, (regimes, _PIECES_IN_MEDIAN), np.float32)
        self._noisy_pieces = memory.array("noise.noisy", 0, (regimes,), np.int64)

    def of(self, channel: Integers, regime: Integers) -> Floats:
        """Return the own noise, or NaN if it is not known yet.

        A great noise can make a running machine look as if it were at rest. So that regime has at least the
        noise of the other.
        """
        return np.asarray(np.fmax(self._own[channel, regime], self._own[channel, RUNNING]))

    def is_learning(self, channel: Integers, regime: Integers) -> Flags:
        has_seen_a_fault = self._noisy_pieces[channel, regime] >= _NOISY_PIECES_TO_STOP
        return np.asarray((self._pieces_learnt[channel, regime] < _PIECES_TO_LEARN) & ~has_seen_a_fault)

    def excess_over_datasheets(self, channel: int) -> tuple[float, float] | None:
        """Return a channel's own and its expected noise, if the first is more than the datasheets allow."""
        for regime in _REGIMES:
            own = self._own[channel, regime]
            expected = self._expected[channel, regime]
            is_known = self._pieces_learnt[channel, regime] >= _PIECES_IN_MEDIAN / 2
            if is_known and own > _TIMES_EXPECTED * expected > 0:
                return own, expected
        return None

    def learn(self, estimates: Estimates) -> Floats:
        """Learn from some pieces. Return the own noise as it was known before each."""
        own = self.of(estimates.channel, estimates.regime)
        is_learning = np.zeros(len(self._own), bool)
        is_learning[estimates.channel[self._can_learn_from(estimates)]] = True
        rows = np.flatnonzero(is_learning[estimates.channel])
        for turn in rounds(estimates.channel[rows]):
            these = estimates[rows[turn]]
            own[rows[turn]] = known = self.of(these.channel, these.regime)
            is_used = self._can_learn_from(these)
            if is_used.any():
                self._learn_one_each(these[is_used], known[is_used])
        return own

    def _can_learn_from(self, estimates: Estimates) -> Flags:
        return self.is_learning(estimates.channel, estimates.regime) & (estimates.sd > 0)

    def _learn_one_each(self, estimates: Estimates, known: Floats) -> None:
        # A fault must not be learnt. So noisy pieces are left out, and several of them end the learning.
        cell = estimates.channel, estimates.regime
        is_noisy = estimates.white_sd > estimates.allowance(known)
        self._noisy_pieces[cell] = np.maximum(self._noisy_pieces[cell] + np.where(is_noisy, 1, -1), 0)
        estimates = estimates[~is_noisy]

        cell = estimates.channel, estimates.regime
        learnt = self._pieces_learnt[cell]
        self._latest[(*cell, learnt % _PIECES_IN_MEDIAN)] = estimates.sd
        self._pieces_learnt[cell] += 1
        self._expected[cell] = estimates.expected
        count = np.minimum(learnt + 1, _PIECES_IN_MEDIAN)
        median = np.sort(self._latest[cell], axis=1)[np.arange(len(count)), count // 2]
        own = np.where(learnt < _PIECES_IN_MEDIAN, median, np.fmax(median, self._own[cell]))
        self._own[cell] = np.where(count >= _MIN_PIECES_IN_MEDIAN, own, np.nan)
