"""The `accuracy` alarm: a channel's error bound is over its tolerance.

Part of the bound is measured from the recent samples, and that part varies by chance. So the alarm is raised
only when the bound is over the tolerance even after what chance could explain has been taken off. It is
cleared when the bound has stayed within the tolerance for as long as the measured terms remember.
"""

from collections.abc import Iterator

import numpy as np

from ...budget.measured import memory_of
from ...budget.model import LIMIT, MEAN, SD
from ...metrology.arrays import Flags, Floats, Integers
from ...metrology.quantiles import chance_ratio
from ...metrology.uncertainty.combination import half_widths
from ...storage.blocks import Windows
from ..revision import half_width_of
from ..wording import duration, with_unit
from .latch import SampleCounter
from .protocol import AlarmCondition, DetectorContext, DetectorKind, Observations

_CHANCE_DEVIATES = 3.0  # chance is allowed for up to this many standard deviations
_SAMPLES_PER_DEGREE_OF_FREEDOM = 1.8  # Allan terms overlap, and the memory is not always full
_SAMPLES_TO_TELL_NOISE = 100  # from the movement of the process
_RATE_DEVIATES = 2.0  # the rate that is advised allows for this many, since it rests on few samples
_OFF_DELAY_SECONDS = 60  # the time in which ISA-18.2 counts the raisings of a chattering alarm
_ROUNDING_MARGIN = 1 + 1e-9  # a bound that equals the tolerance on paper may pass it in the last bits

# A sampled channel is judged by its steady terms. But a derived channel's terms follow the last few steps of
# its inputs. So they are less certain, and must be too large for some time.
_DERIVED_DEGREES_OF_FREEDOM = 8
_DERIVED_SAMPLES_OVER = 100


class AccuracyDetector:
    """Compares each window's error bound with its channel's tolerance."""

    def __init__(self, context: DetectorContext) -> None:
        self._index = context.index
        self._latch = context.latch()
        channels = context.index.channels
        self._tolerance = np.array([(channel.tolerance or (np.nan, 0))[:2] for channel in channels], float)
        self._samples_seen = SampleCounter(np.zeros(len(channels), np.int64))
        self._samples_in_tolerance = SampleCounter(context.memory.array("accuracy.within", dtype=np.int64))
        self._samples_over = SampleCounter(np.zeros(len(channels), np.int64))
        self._is_derived = np.array([not channel.device for channel in channels])

    def detect(self, observations: Observations) -> Iterator[AlarmCondition]:
        if observations.windows is None:
            return
        channel, windows = observations.windows
        bound, tolerance = self._worst_bound(channel, windows)
        is_over = bound > tolerance * _ROUNDING_MARGIN

        # A lag, or a window that is stored as one reading, makes neighbouring samples depend on each other.
        samples_per_reading = windows.good / windows.count
        correlated_samples = np.maximum(self._index.lag[windows.series], samples_per_reading)
        memory = memory_of(correlated_samples)
        samples_seen = self._samples_seen.add(channel, windows.good, reset=np.zeros_like(is_over))
        samples_in_tolerance = self._samples_in_tolerance.add(channel, windows.good, reset=is_over)
        seconds_in_tolerance = (
            samples_in_tolerance * self._index.interval[windows.series] / samples_per_reading
        )
        should_clear = (samples_in_tolerance >= memory) & (seconds_in_tolerance >= _OFF_DELAY_SECONDS)

        follows_bursts = self._follows_bursts(channel, windows)
        samples_over = self._samples_over.add(channel, windows.good, reset=~is_over)
        is_over &= ~follows_bursts | (samples_over >= _DERIVED_SAMPLES_OVER)

        # Allowing for chance is costly, so it is done only for the channels whose alarm could be raised.
        can_be_raised = ~self._latch.active
        can_be_raised[channel[should_clear]] = True
        rows = np.flatnonzero(is_over & can_be_raised[channel])
        if len(rows):
            degrees = np.minimum(samples_seen, memory) / correlated_samples / _SAMPLES_PER_DEGREE_OF_FREEDOM
            degrees[follows_bursts] = _DERIVED_DEGREES_OF_FREEDOM
            certain_bound = bound[rows] - self._part_due_to_chance(windows[rows], degrees[rows])
            is_over[rows] = certain_bound > tolerance[rows] * _ROUNDING_MARGIN

        for row, active in self._latch.update(channel, is_over, should_clear):
            subject = self._index.channels[channel[row]]
            condition = AlarmCondition(
                int(windows.end[row]), KIND.name, subject.name, active, float(bound[row])
            )
            if active:
                cause = self._cause(windows[[row]], bound[row], tolerance[row], int(samples_seen[row]))
                detail = (
                    f"the error's bound of {with_unit(bound[row], subject.unit, 3)} is over the tolerance of "
                    f"{tolerance[row]:.3g}; {cause}"
                )
                seconds = min(samples_seen[row], memory[row]) * self._index.series[windows.series[row]].period
                condition = condition._replace(detail=detail, since=condition.time - round(seconds * 1e9))
            yield condition

    def _follows_bursts(self, channel: Integers, windows: Windows) -> Flags:
        """Tell which windows are of derived channels, and have measured terms."""
        is_derived = self._is_derived[channel]
        if is_derived.any():
            is_derived &= (windows.terms[:, SD] * self._index.is_measured[windows.series]).any(axis=1)
        return np.asarray(is_derived)

    def _worst_bound(self, channel: Integers, windows: Windows) -> tuple[Floats, Floats]:
        """Return each window's bound that is furthest over its tolerance, and that tolerance.

        A window stores the bound of its last reading, and its widest bound. It does not store which reading
        had the widest, so that one is compared with the largest tolerance of any reading in the window.
        """
        fixed, relative = self._tolerance[channel].T
        last_bound = np.maximum(-windows.lower, windows.upper)
        last_tolerance = fixed + relative * np.abs(windows.last)
        largest_tolerance = fixed + relative * np.maximum(-windows.least, windows.greatest)
        last_is_worse = last_bound - last_tolerance >= windows.widest - largest_tolerance
        # A derived channel's widest bound may be that of a passing burst, whose terms are not stored.
        last_is_worse |= self._follows_bursts(channel, windows)
        bound = np.where(last_is_worse, last_bound, windows.widest)
        tolerance = np.where(last_is_worse, last_tolerance, largest_tolerance)
        return bound, tolerance

    def _part_due_to_chance(self, windows: Windows, degrees_of_freedom: Floats) -> Floats:
        """Return how much of each bound could be due to chance, or to a converter's flicker."""
        index = self._index
        site = index.plant.site
        is_measured = index.is_measured[windows.series] & ~index.is_uniform[windows.series]
        sd = np.abs(windows.terms[:, SD].astype(float))
        limit = np.abs(windows.terms[:, LIMIT].astype(float))

        # Chance acts on all the scatter that the device sees. The measured terms are only a part of that.
        measured_variance = (sd**2 * is_measured).sum(axis=1)
        seen_variance = (sd**2 * (is_measured | index.is_seen_in_samples[windows.series])).sum(axis=1)
        chance_variance = seen_variance * (1 - 1 / chance_ratio(degrees_of_freedom, _CHANCE_DEVIATES))
        certain_variance = np.maximum(
            measured_variance - chance_variance - index.flicker_variance(windows), 0
        )
        certain_share = np.sqrt(certain_variance / np.where(measured_variance, measured_variance, 1))

        def half_width(share: Floats | float) -> Floats:
            is_uniform = index.is_uniform[windows.series]
            return half_widths(
                site.method, sd * share, limit * share, is_uniform, site.confidence, site.coverage
            )

        return half_width(1.0) - half_width(np.where(is_measured, certain_share[:, None], 1))

    def _cause(self, window: Windows, bound: float, tolerance: float, samples_seen: int) -> str:
        """Name the largest term of one window. If that is the hold, also say which rate would do."""
        index = self._index
        series_id = int(window.series[0])
        series = index.series[series_id]
        if not series.terms:
            return "the largest term is not known"
        terms = np.abs(window.terms[0])
        spread = 2 * terms[SD] if series.method == "statistical" else terms[LIMIT]
        largest = int((terms[MEAN] + spread).argmax())
        cause = f"the largest term is {series.terms[largest]}"
        is_hold = index.is_hold[series_id]
        noise = spread * index.is_noise[series_id]
        if samples_seen < _SAMPLES_TO_TELL_NOISE:
            is_hold = is_hold | (index.is_noise[series_id] & index.is_measured[series_id])
        if not is_hold[largest]:
            return cause
        if not index.is_hold[series_id, largest]:
            cause += f", but {samples_seen} samples cannot yet tell noise from the movement of the process"
        elif noise.max() > spread[largest] / 2:
            cause = f"the largest terms are {series.terms[largest]} and {series.terms[noise.argmax()]}"

        without_hold = half_width_of(
            index.plant.site, window.terms * ~is_hold, index.is_uniform[window.series]
        )
        rest = abs(float(window.terms[0, MEAN].sum())) + float(without_hold[0])
        if rest >= tolerance:
            return f"{cause}; the other terms alone give {rest:.3g}, so faster sampling will not do"
        # The variance of the hold error of a wandering process is in proportion to the period. That of a
        # smooth one falls faster.
        if series.method == "worst_case":
            times_too_slow = ((bound - rest) / (tolerance - rest)) ** 2
        else:
            times_too_slow = (bound**2 - rest**2) / (tolerance**2 - rest**2)
        interval = index.interval[series_id]
        degrees = np.clip(samples_seen / _SAMPLES_PER_DEGREE_OF_FREEDOM, 4, _SAMPLES_TO_TELL_NOISE)
        enough = float(f"{interval / times_too_slow * chance_ratio(degrees, -_RATE_DEVIATES):.2g}")
        verdict = "is" if index.is_hold[series_id, largest] else "may be"
        return (
            f"it {verdict} sampled too slowly: a reading every {duration(enough)} ({1 / enough:.3g} Hz) "
            f"would do, where there is one every {duration(interval)}; {cause}"
        )


KIND = DetectorKind(name="accuracy", priority="low", status="out_of_specification", create=AccuracyDetector)
