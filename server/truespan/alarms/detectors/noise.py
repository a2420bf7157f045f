"""The `noise` alarm: a channel has become much noisier than its datasheets and its own past allow.

Many real signals scatter more than their datasheets say, because the process itself is lively. That is no
fault. It gives a finding, not an alarm.

The noise is estimated in short pieces of the signal (see `noise_level`). A piece is noisy if its noise is
white, and is over the allowance (see `own_noise`). The alarm is raised when most of the recent pieces are
noisy and, taken together, do not look like a wandering process.
"""

from collections.abc import Iterator

import numpy as np

from ...budget.model import SD
from ...metrology.arrays import Floats
from ...storage.blocks import Quality, Windows
from ..wording import with_unit
from .latch import Trailing
from .noise_level import Pieces, Texture, pieces_of_segments, pieces_of_summaries, smallest_steps, texture_of
from .own_noise import AT_REST, RUNNING, Estimates, OwnNoise
from .protocol import AlarmCondition, DetectorContext, DetectorKind, Observations, is_sampled
from .segments import Segments
from .series_index import WindowBatch

_PIECES_JUDGED = 8
_NOISY_PIECES_TO_RAISE = 5
_MAX_MEAN_GROWTH = 1.15  # A piece of a wandering process can pass for white, but the mean of several cannot.
_QUIET_PIECES_TO_CLEAR = 8

_MIN_STEPS_OF_NOISE = 1.3  # A value that flickers between two codes is estimated at up to 1.2 steps.
_SD_OF_ROUNDING = 0.3  # in steps

_REST_SHARE = 0.02  # of the span, to each side of zero


class NoiseDetector:
    """Judges the noise of each piece of each sampled channel."""

    def __init__(self, context: DetectorContext) -> None:
        self._index = context.index
        self._latch = context.latch()
        self._own_noise = OwnNoise(context.memory)
        depth = (_PIECES_JUDGED - 1,)
        self._noisy_sds = Trailing(context.memory.array("noise.noisy_sds", 0, depth, np.float32))
        self._growths = Trailing(context.memory.array("noise.growths", 0, depth, np.float32))
        self._are_quiet = Trailing(context.memory.array("noise.quiet", False, depth, bool))

    def detect(self, observations: Observations) -> Iterator[AlarmCondition]:
        if observations.segments and observations.segments.is_full.any():
            yield from self._judge_segments(observations.segments)
        if observations.windows and observations.windows.windows.is_summary.any():
            yield from self._judge_summaries(observations.windows)

    def findings(self, channel: int) -> Iterator[str]:
        if excess := self._own_noise.excess_over_datasheets(channel):
            own, expected = excess
            unit = self._index.channels[channel].unit
            yield (
                f"It has always been noisier than its datasheets: an sd of {with_unit(own, unit, 2)}, "
                f"where {expected:.2g} is expected. The interval allows for that."
            )

    def _judge_segments(self, segments: Segments) -> Iterator[AlarmCondition]:
        rows = np.flatnonzero(segments.is_full)
        rows = rows[segments.block.readings.quality[segments.last_reading(rows)] < Quality.NO_BUDGET]
        pieces = pieces_of_segments(segments, rows)
        estimates = self._estimates(pieces, segments.block.windows)

        # A closer look is costly, and a piece that is known to be within the allowance needs none.
        allowed = estimates.allowance(self._own_noise.of(estimates.channel, estimates.regime))
        is_learning = self._own_noise.is_learning(estimates.channel, estimates.regime)
        closer = np.flatnonzero(is_learning | (pieces.sd > allowed))
        texture = Texture(np.zeros(len(rows), bool), np.zeros(len(rows)))
        texture.is_white[closer], texture.growth[closer] = texture_of(segments.values[rows[closer]])
        step = np.zeros(len(rows))
        step[closer] = smallest_steps(segments, rows[closer])
        yield from self._judge(pieces, estimates, texture, step)

    def _judge_summaries(self, batch: WindowBatch) -> Iterator[AlarmCondition]:
        pieces, texture = pieces_of_summaries(batch)
        # The steps of a summary's samples are not known, but those of its converter are.
        step = np.sqrt(6 * self._index.flicker_variance(batch.windows)[pieces.window])
        yield from self._judge(pieces, self._estimates(pieces, batch.windows), texture, step)

    def _estimates(self, pieces: Pieces, windows: Windows) -> Estimates:
        variances = windows.terms[pieces.window, SD].astype(float) ** 2
        is_expected = self._index.is_expected_noise[pieces.series, : variances.shape[1]]
        expected = np.sqrt(np.einsum("ij,ij->i", variances, is_expected))
        is_at_rest = np.abs(pieces.mean) <= _REST_SHARE * self._index.span[pieces.channel] + 2 * pieces.sd
        return Estimates(
            channel=pieces.channel,
            regime=np.where(is_at_rest, AT_REST, RUNNING),
            sd=pieces.sd,
            white_sd=np.zeros(len(pieces)),
            expected=expected,
            is_stated=self._index.states_noise[pieces.series] & (expected > 0),
        )

    def _judge(
        self, pieces: Pieces, estimates: Estimates, texture: Texture, step: Floats
    ) -> Iterator[AlarmCondition]:
        estimates.sd = np.maximum(pieces.sd, _SD_OF_ROUNDING * step)
        # Readings that do not change at all agree with any noise that a datasheet states.
        estimates.sd = np.where((estimates.sd == 0) & estimates.is_stated, estimates.expected, estimates.sd)
        estimates.white_sd = pieces.sd * (texture.is_white & (pieces.sd > _MIN_STEPS_OF_NOISE * step))
        own = self._own_noise.learn(estimates)
        allowed = estimates.allowance(own)

        noisy_sds = self._noisy_sds.add(pieces.channel, estimates.white_sd * (estimates.white_sd > allowed))
        growths = self._growths.add(pieces.channel, texture.growth * (pieces.sd > allowed))
        are_quiet = self._are_quiet.add(pieces.channel, pieces.sd <= allowed)
        should_raise = np.count_nonzero(noisy_sds, axis=1) >= _NOISY_PIECES_TO_RAISE
        should_raise &= growths.sum(axis=1) <= _MAX_MEAN_GROWTH * np.count_nonzero(growths, axis=1)
        should_clear = np.count_nonzero(are_quiet, axis=1) >= _QUIET_PIECES_TO_CLEAR

        for row, active in self._latch.update(pieces.channel, should_raise, should_clear):
            channel = self._index.channels[pieces.channel[row]]
            time = int(pieces.end[row])
            if not active:
                yield AlarmCondition(time, KIND.name, channel.name, active=False, value=pieces.sd[row])
                continue
            sd = float(np.median(noisy_sds[row][noisy_sds[row] > 0]))
            samples = _PIECES_JUDGED * int(pieces.samples[row])
            detail = (
                f"the noise has an sd of {with_unit(sd, channel.unit, 2)} in most of the last "
                f"{samples:,} samples, where {estimates.expected[row]:.2g} is expected from the datasheets, "
                f"and {own[row]:.2g} from its own past"
            )
            since = time - round(samples * self._index.series[int(pieces.series[row])].period * 1e9)
            yield AlarmCondition(time, KIND.name, channel.name, True, sd, detail, since=since)


KIND = DetectorKind(
    name="noise",
    priority="low",
    status="maintenance_required",
    create=NoiseDetector,
    watches_derived_channels=False,
    learns=is_sampled,
)
