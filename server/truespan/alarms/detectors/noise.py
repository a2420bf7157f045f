"""The `noise` alarm: a channel has become much noisier than its datasheets and its own past allow.

Many real signals scatter more than their datasheets say, because the process itself is lively. That is no
fault, and it gives a finding, not an alarm. So each channel's own noise is learnt from its first readings.
After that it stays fixed, so that a slow worsening never becomes normal.

A machine that stands still is quieter than one that runs. So the noise is learnt twice: once for readings
near zero, and once for all others. These are the channel's two regimes.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...budget.model import SD
from ...metrology.arrays import Flags, Floats, Integers, rounds
from ...storage.blocks import Quality, Windows
from .latch import Trailing
from .noise_level import Pieces, are_white, pieces_of_segments, pieces_of_summaries, smallest_steps
from .protocol import AlarmCondition, DetectorContext, DetectorKind, Observations, is_sampled
from .segments import Segments

# The alarm is raised when 6 of the last 8 pieces are over the allowance. It clears when 7 are under it.
_PIECES_JUDGED = 8
_PIECES_TO_RAISE = 6
_PIECES_TO_CLEAR = 7

# The own noise is the highest median of 16 pieces. They are older than those that are being judged.
_PIECES_IN_MEDIAN = 16
_MIN_PIECES_IN_MEDIAN = 3
_PIECES_TO_LEARN = 64

_TIMES_STATED = 1.7
_TIMES_OWN = 3.0
_ALWAYS_NOISIER = 1.4  # An own noise up to this many times the stated one agrees with it.
_TIMES_OWN_WITHIN_ACCURACY = 4.5  # Where no noise is stated, this much is allowed if the accuracy covers it.

# A value that flickers between two codes is estimated at up to 1.2 steps.
_MIN_STEPS_OF_NOISE = 1.3
_MIN_OWN_STEPS = 0.3  # The rounding alone has this sd.

_REST_SHARE = 0.02  # of the span, to each side of zero
_REGIMES = 2


class _Datasheet(NamedTuple):
    """The noise that the datasheets lead one to expect."""

    sd: Floats
    is_stated: Flags  # If not, `sd` comes from the accuracy.

    def allowance(self, own: Floats) -> Floats:
        """Return the greatest sd that is allowed to channels with this own noise."""
        by_own = _TIMES_OWN * own * (own > _ALWAYS_NOISIER * self.sd)
        if_stated = np.maximum(_TIMES_STATED * self.sd, by_own)
        if_not = np.clip(_TIMES_STATED * self.sd, _TIMES_OWN * own, _TIMES_OWN_WITHIN_ACCURACY * own)
        return np.where(self.is_stated, if_stated, if_not)

    def take(self, rows: Integers) -> "_Datasheet":
        return _Datasheet(self.sd[rows], self.is_stated[rows])


class NoiseDetector:
    """Judges the noise of each piece of each sampled channel.

    Its arrays have a row for each regime of each channel. A `key` is the number of such a row.
    """

    def __init__(self, context: DetectorContext) -> None:
        self._index = context.index
        self._latch = context.latch()
        memory = context.memory
        self._own = memory.array("noise.own", np.nan, (_REGIMES,)).reshape(-1)
        self._pieces_learnt = memory.array("noise.learnt", 0, (_REGIMES,), np.int64).reshape(-1)
        self._expected = memory.array("noise.expected", np.nan, (_REGIMES,)).reshape(-1)

        def trailing(name: str, depth: int) -> Trailing:
            return Trailing(memory.array(name, np.nan, (_REGIMES, depth), np.float32).reshape(-1, depth))

        self._lessons = trailing("noise.lessons", _PIECES_IN_MEDIAN + _PIECES_JUDGED - 1)
        self._levels = trailing("noise.levels", _PIECES_JUDGED - 1)
        self._white_levels = trailing("noise.white_levels", _PIECES_JUDGED - 1)

    def detect(self, observations: Observations) -> Iterator[AlarmCondition]:
        if observations.segments:
            yield from self._judge_segments(observations.segments)
        if observations.windows and observations.windows.windows.is_summary.any():
            pieces, is_white = pieces_of_summaries(observations.windows)
            datasheet = self._datasheet(observations.windows.windows, pieces.window)
            # The steps of a summary are not known, but those of its converter are.
            step = np.sqrt(6 * self._index.flicker_variance(observations.windows.windows)[pieces.window])
            series = observations.windows.windows.series[pieces.window]
            yield from self._judge(pieces, series, datasheet, is_white, step)

    def findings(self, channel: int) -> Iterator[str]:
        keys = slice(channel * _REGIMES, (channel + 1) * _REGIMES)
        unit = self._index.channels[channel].unit
        for own, expected in sorted(zip(self._own[keys], self._expected[keys], strict=True), reverse=True):
            if own > _TIMES_STATED * expected > 0:
                yield (
                    f"It has always been noisier than its datasheets: an sd of {own:.2g} {unit}, "
                    f"where {expected:.2g} is expected. The interval allows for that."
                )
                return

    def _judge_segments(self, segments: Segments) -> Iterator[AlarmCondition]:
        windows = segments.block.windows
        rows = np.flatnonzero(segments.is_full)
        rows = rows[segments.block.readings.quality[segments.last_reading(rows)] < Quality.NO_BUDGET]
        pieces = pieces_of_segments(segments, rows)
        datasheet = self._datasheet(windows, pieces.window)

        # A closer look is costly, and a piece within the allowance needs none.
        key = self._key(pieces)
        is_learning = self._pieces_learnt[key] < _PIECES_TO_LEARN
        closer = np.flatnonzero(is_learning | (pieces.sd > datasheet.allowance(self._own[key])))
        is_white = np.zeros(len(rows), bool)
        is_white[closer] = are_white(segments.values[rows[closer]])
        step = np.zeros(len(rows))
        step[closer] = smallest_steps(segments, rows[closer])
        yield from self._judge(pieces, windows.series[pieces.window], datasheet, is_white, step)

    def _datasheet(self, windows: Windows, rows: Integers) -> _Datasheet:
        series = windows.series[rows]
        variances = windows.terms[rows, SD].astype(float) ** 2
        is_expected = self._index.is_expected_noise[series, : variances.shape[1]]
        sd = np.sqrt(np.einsum("ij,ij->i", variances, is_expected))
        return _Datasheet(sd, self._index.states_noise[series] & (sd > 0))

    def _key(self, pieces: Pieces) -> Integers:
        is_at_rest = np.abs(pieces.mean) <= _REST_SHARE * self._index.span[pieces.channel] + 2 * pieces.sd
        return np.asarray(pieces.channel * _REGIMES + is_at_rest)

    def _judge(
        self, pieces: Pieces, series: Integers, datasheet: _Datasheet, is_white: Flags, step: Floats
    ) -> Iterator[AlarmCondition]:
        if not len(pieces):
            return
        key = self._key(pieces)
        order = np.argsort(key, kind="stable")
        counts_as_noise = is_white & (pieces.sd > _MIN_STEPS_OF_NOISE * step)
        white_levels = self._white_levels.add(key[order], (pieces.sd * counts_as_noise)[order])
        levels = self._levels.add(key[order], pieces.sd[order])
        sustained = np.empty(len(key))
        sustained[order] = np.sort(np.nan_to_num(white_levels), axis=1)[:, -_PIECES_TO_RAISE]
        usual = np.empty(len(key))
        usual[order] = np.sort(levels, axis=1)[:, _PIECES_TO_CLEAR - 1]

        # A piece in which nothing changes says nothing about the noise of the channel when it moves.
        lesson = np.maximum(pieces.sd, _MIN_OWN_STEPS * step)
        own = self._own[key]
        learning = order[self._pieces_learnt[key[order]] < _PIECES_TO_LEARN]
        for regime in range(_REGIMES) if len(learning) else ():
            rows = learning[key[learning] % _REGIMES == regime]
            own[rows] = self._learn(key[rows], lesson[rows], sustained[rows], datasheet.take(rows))

        allowed = np.where(np.isnan(own), np.nan, datasheet.allowance(own))
        for row, active in self._latch.update(pieces.channel, sustained > allowed, usual <= allowed):
            channel = self._index.channels[pieces.channel[row]]
            time = int(pieces.end[row])
            if not active:
                yield AlarmCondition(time, KIND.name, channel.name, active=False, value=usual[row])
                continue
            sd = float(np.median(np.sort(white_levels[order == row][0])[-_PIECES_TO_RAISE:]))
            samples = _PIECES_JUDGED * int(pieces.samples[row])
            detail = (
                f"the noise has had an sd of {sd:.2g} {channel.unit} over the last {samples:,} samples, "
                f"where {datasheet.sd[row]:.2g} is expected from the datasheets, "
                f"and {own[row]:.2g} from its own past"
            )
            since = time - round(samples * self._index.series[int(series[row])].period * 1e9)
            yield AlarmCondition(time, KIND.name, channel.name, True, sd, detail, since=since)

    def _learn(self, key: Integers, lesson: Floats, sustained: Floats, datasheet: _Datasheet) -> Floats:
        """Learn from pieces that are sorted by key. Return the own noise as it is known at each piece."""
        teaches = lesson > 0
        older = self._lessons.add(key[teaches], lesson[teaches])[:, :_PIECES_IN_MEDIAN]
        count = np.count_nonzero(~np.isnan(older), axis=1)
        medians = np.sort(older, axis=1)[np.arange(len(older)), count // 2]
        median = np.full(len(key), np.nan)
        median[teaches] = np.where(count >= _MIN_PIECES_IN_MEDIAN, medians, np.nan)

        # A machine at rest is no noisier than when it runs. And a great noise can look like a rest.
        self._own[key] = np.fmax(self._own[key], self._own[key - key % _REGIMES])
        own = np.empty(len(key))
        for rows in rounds(key):
            keys = key[rows]
            is_learning = self._pieces_learnt[keys] < _PIECES_TO_LEARN
            own[rows] = self._own[keys] = np.fmax(
                self._own[keys], np.where(is_learning, median[rows], np.nan)
            )
            self._expected[keys] = datasheet.sd[rows]
            # A fault ends the learning, before it can reach the older pieces.
            is_faulty = ~np.isnan(own[rows]) & (sustained[rows] > datasheet.take(rows).allowance(own[rows]))
            self._pieces_learnt[keys] += np.where(is_faulty, _PIECES_TO_LEARN, teaches[rows])
        return own


KIND = DetectorKind(
    name="noise",
    priority="low",
    status="maintenance_required",
    create=NoiseDetector,
    watches_derived_channels=False,
    learns=is_sampled,
)
