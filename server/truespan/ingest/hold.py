"""The hold stage: it fits each reading's interval to how the signal moves just now, and scores the intervals.

The budgeting stage gives all the readings of a window the same measured terms, from the Allan sums of the
last few hundred samples. Those steady terms suit the detectors. This stage then scales them for each reading,
by the prediction of `budget.hold`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..alarms.detectors.segments import Segments
from ..alarms.detectors.series_index import SeriesIndex
from ..alarms.revision import readings_of, replace_terms
from ..budget.hold import FIRST_FACTOR, HoldState, predict
from ..budget.model import LIMIT, SD
from ..live.scores import Scores
from ..metrology.arrays import Flags, Floats, Integers, concatenated_ranges
from ..metrology.quantiles import normal_factor
from ..metrology.uncertainty.combination import NORMAL_LIMIT
from ..storage.blocks import Block
from ..storage.channel_memory import ChannelMemory

# The sd changes in steps of 12 %. So a window has few different budgets, and its bounds compress well.
_LEVELS_PER_OCTAVE = 6
_MAX_LEVEL = 120

# While the Allan sums find nothing beyond the datasheets, only a burst of this many declared sds counts.
# In a channel's first segment, even that may be chance.
_BURST_SDS = 3.0

# A reading's own white noise shows in the step that led to it, and so is easier to predict than the next
# step. For white noise, the predicted sd would be this much too large.
_SAVING_IF_WHITE = 0.08

# After a small step, a reading is likely to have little noise in it. Still, most of the measured white noise
# stays in its interval. But one spike looks like white noise to the Allan sums, so no more is kept than a
# multiple of the mean step. For real white noise, that multiple comes to 1.24 sd.
_SHARE_OF_NOISE_KEPT = 0.9
_NOISE_PER_MEAN_STEP = 1.1


class _Steady(NamedTuple):
    """The variances of the terms that show from one sample to the next, with a row for each window."""

    declared: Floats  # noise, quantisation, resolution and extrapolation
    noise: Floats  # measured
    extrapolation: Floats  # measured

    @property
    def total(self) -> Floats:
        return self.declared + self.noise + self.extrapolation


class AdaptiveHold:
    """Follows the steps of every sampled channel."""

    def __init__(self, index: SeriesIndex, memory: ChannelMemory) -> None:
        self.scores = Scores(memory.array("score.tested"), memory.array("score.held"))
        self._index = index
        self._site = index.plant.site
        self._state = HoldState(
            memory.array("hold.fast"), memory.array("hold.slow"), memory.array("hold.factor", FIRST_FACTOR)
        )
        self._last_sd = memory.array("hold.last_sd", np.nan)

    def apply(self, segments: Segments) -> None:
        """Change the bounds and the measured terms in the segments' block."""
        block = segments.block
        prediction = predict(
            self._state,
            self._site.confidence,
            segments.channel,
            segments.number,
            segments.is_full,
            segments.step_sizes,
        )
        # From here on, arrays have a row for each new reading, sorted by channel and time.
        is_new = segments.is_new
        reading = segments.reading[is_new]
        window = np.arange(len(block.windows)).repeat(block.windows.count)[reading]
        sd = prediction.sd[is_new]
        new_counts = segments.filled - segments.kept

        steady = self._steady_variances(block)
        steady_sd = np.sqrt(steady.total)
        is_as_declared = steady.noise + steady.extrapolation == 0
        least_that_counts = np.where(steady_sd > 0, is_as_declared * _BURST_SDS * steady_sd, np.inf)
        rows = np.flatnonzero(sd >= least_that_counts[window])
        is_young = (segments.number == 0).repeat(new_counts)[rows]
        rows = rows[~(is_young & is_as_declared[window[rows]])]

        declared_sd = np.sqrt(steady.declared)[window[rows]]
        white_sd = np.sqrt(steady.declared + _SHARE_OF_NOISE_KEPT**2 * steady.noise)[window[rows]]
        floor = np.clip(_NOISE_PER_MEAN_STEP * prediction.slow_average[is_new][rows], declared_sd, white_sd)
        white_share = steady.noise / np.where(steady_sd > 0, steady.total, 1)
        predicted = sd[rows] * (1 - _SAVING_IF_WHITE * white_share)[window[rows]]
        final_sd = steady_sd[window]
        level = _level_of(np.maximum(predicted, floor) / final_sd[rows])
        final_sd[rows] *= _ratio_of(level)
        self._score(segments, final_sd)

        level_by_reading = np.zeros(len(block.readings), np.int8)
        level_by_reading[reading[rows]] = level
        self._rebudget(block, steady, level_by_reading)

    def _steady_variances(self, block: Block) -> _Steady:
        variances = block.windows.terms[:, SD].astype(float) ** 2

        def total(is_counted: Flags) -> Floats:
            mask = is_counted[:, : variances.shape[1]][block.windows.series]
            return np.asarray(np.einsum("ij,ij->i", variances, mask))

        index = self._index
        return _Steady(
            declared=total((index.is_noise | index.is_quantisation | index.is_hold) & ~index.is_measured),
            noise=total(index.is_noise & index.is_measured),
            extrapolation=total(index.is_hold & index.is_measured),
        )

    def _score(self, segments: Segments, sd: Floats) -> None:
        """Test each new reading against the bound of the one before. A step holds the errors of both."""
        first_rows = np.flatnonzero(np.diff(segments.channel, prepend=-1))
        channels = segments.channel[first_rows]
        count = np.add.reduceat(segments.filled - segments.kept, first_rows)
        first = count.cumsum() - count
        sd_before = np.roll(sd, 1)
        sd_before[first] = self._last_sd[channels]
        is_untested = np.isnan(sd_before[first])  # the first reading that a channel ever gives
        self._last_sd[channels] = sd[first + count - 1]

        bound = 2**0.5 * normal_factor(self._site.confidence) * sd_before
        is_held = segments.step_sizes[segments.is_new] <= bound
        self.scores.add(channels, count - is_untested, np.add.reduceat(is_held, first, dtype=np.int64))

    def _rebudget(self, block: Block, steady: _Steady, level: NDArray[np.int8]) -> None:
        """Work out a budget for every level that a window spans, and give each reading that of its level."""
        windows = block.windows
        offsets = windows.count.cumsum() - windows.count
        lowest = np.minimum.reduceat(level, offsets).astype(np.int64)
        highest = np.maximum.reduceat(level, offsets).astype(np.int64)
        rows = np.flatnonzero(lowest | highest)
        if not len(rows):
            return
        level_count = highest[rows] - lowest[rows] + 1
        owner = np.arange(len(rows)).repeat(level_count)
        window = rows[owner]
        levels = concatenated_ranges(level_count, lowest[rows])

        variance = steady.total[window] * _ratio_of(levels) ** 2
        measured = np.maximum(variance - steady.declared[window], 0)
        noise = np.minimum(measured, steady.noise[window])
        terms = windows.terms[window]
        series = windows.series[window]
        index = self._index
        for is_term, term_variance in (index.is_noise, noise), (index.is_hold, measured - noise):
            cell = np.arange(len(terms)), (is_term & index.is_measured).argmax(axis=1)[series]
            terms[:, SD][cell] = np.sqrt(term_variance)
            terms[:, LIMIT][cell] = NORMAL_LIMIT * np.sqrt(term_variance)

        row_of_level_zero = level_count.cumsum() - level_count - lowest[rows]
        choice = row_of_level_zero.repeat(windows.count[rows]) + level[readings_of(block, rows)]
        replace_terms(self._site, block, rows, index.is_uniform[windows.series[rows]], terms, owner, choice)


def _level_of(ratio: Floats) -> Integers:
    with np.errstate(divide="ignore"):
        level = np.rint(_LEVELS_PER_OCTAVE * np.log2(ratio))
    return np.asarray(np.clip(level, -_MAX_LEVEL, _MAX_LEVEL), np.int64)


def _ratio_of(level: Integers) -> Floats:
    return np.exp2(level / _LEVELS_PER_OCTAVE)
