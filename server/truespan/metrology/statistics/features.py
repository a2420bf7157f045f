"""Steps, a trend and periods in a record: named, sized and removable.

A feature is kept only if it explains the record much better than noise of any colour does alone.
"""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
from scipy import fft, ndimage

from ..arrays import Floats
from ._coloured_noise import Background, Fit, cosines, from_cosines
from .screening import resolution

FEWEST_READINGS = 20
MOST_FEATURES = 10
_LONGEST = 1 << 17  # a longer record is searched as the means of blocks
_DWELL = 4  # readings on each side of a step
_CYCLES = 3  # of a period in the record
_SURE = 4.0  # how many of its own sds a size must be
_PROMINENCE = 28.0  # as a price, but against the power beside a line
_PATIENCE = 2  # one of several steps may pay only once the others are in
# What a feature must take off the deviance, beyond the 2·ln(n) that a search among n places finds by chance.
_PRICES = {"trend": 10.0, "step": 10.0, "period": 14.0}


class Feature(NamedTuple):
    """A step of `size` at the time `at`; a trend of `size` a second; or a sine of amplitude `size`.

    Times are seconds from the first sample. `sd` is that of `size`. A sine is cos(2π(t - at) / period).
    """

    kind: Literal["step", "trend", "period"]
    size: float = 0.0
    sd: float = 0.0
    at: float = 0.0
    period: float | None = None


def _shapes(feature: Feature, times: Floats) -> Floats:
    if feature.period:
        angle = 2 * np.pi * (times - feature.at) / feature.period
        return np.array([np.cos(angle), np.sin(angle)])
    return np.array([times >= feature.at if feature.kind == "step" else times], float)


def without(values: Floats, features: list[Feature], *, rate: float = 1.0) -> Floats:
    """The record less these features. Its mean stays as it was."""
    if not features:
        return values
    times = np.arange(len(values)) / rate
    course = np.sum([each.size * _shapes(each, times)[0] for each in features], axis=0)
    return np.asarray(values - (course - course[np.isfinite(values)].mean()))


def find_features(values: Floats, *, rate: float = 1.0) -> list[Feature]:
    """The features of evenly spaced readings, among which NaN marks a bad or missing one."""
    block = math.ceil(len(values) / _LONGEST)
    places = np.flatnonzero(np.isfinite(values))
    if len(places) < FEWEST_READINGS * block or np.ptp(values[places]) == 0:
        return []
    good = _despiked(values[places] - values[places].mean())
    counts = np.bincount(places // block)
    slots = np.flatnonzero(counts)
    means = np.bincount(places // block, good)[slots] / counts[slots]
    if not (scale := float(np.ptp(means))):
        return []
    found = []
    for each in _Search(means / scale, slots.astype(float), resolution(good) / scale).features():
        gain, at = scale, each.at * block
        if each.kind == "trend":
            gain *= rate / block
        if each.period:  # a block's mean lies at its middle, and flattens a sine
            gain *= float(np.sinc(1 / (each.period * block)) / np.sinc(1 / each.period))
            at += (block - 1) / 2
        period = each.period and each.period * block / rate
        found.append(Feature(each.kind, each.size * gain, each.sd * gain, at / rate, period))
    return sorted(found, key=lambda each: (each.kind, each.at if each.kind == "step" else -each.size))


def _despiked(values: Floats) -> Floats:
    """A spike would pass for a step up and a step down."""
    medians = ndimage.median_filter(values, 2 * _DWELL - 1, mode="mirror")
    usual = np.quantile(np.abs(np.diff(values)), 0.9)
    return np.where(np.abs(values - medians) > 3 * max(usual, resolution(values)), medians, values)


class _Model(NamedTuple):
    """`cost` is the deviance and the prices of the features."""

    cost: float
    features: list[Feature]
    fit: Fit


class _Search:
    """Adds the best feature while that pays, and then drops each that the others have made needless."""

    def __init__(self, values: Floats, times: Floats, digit: float) -> None:
        self._times, self._digit = times, digit
        self._background = Background(values)
        self._cosines: dict[Feature, Floats] = {}

    def features(self) -> Iterator[Feature]:
        best = model = self._model([])
        while len(model.features) < min(len(best.features) + _PATIENCE, MOST_FEATURES, len(self._times) // 8):
            trials = [self._model([*model.features, each], model) for each in self._candidates(model)]
            if not (trials := [each for each in trials if self._above_rounding(each)]):
                break
            model = self._tuned(min(trials, key=lambda each: each.cost))
            best = min(best, model, key=lambda each: each.cost)
        while best.features:
            sized = zip(best.features, self._sized(best), strict=True)
            vague = [each for each, found in sized if not self._is_clear(found, best.fit)]
            rests = ([each for each in best.features if each != one] for one in vague or best.features)
            model = min((self._model(rest, best) for rest in rests), key=lambda each: each.cost)
            if model.cost > best.cost and not vague:
                break
            best = self._tuned(model)
        return self._sized(best)

    def _rows(self, features: list[Feature]) -> Floats:
        for each in features:
            if each not in self._cosines:
                span = self._times[-1] if each.kind == "trend" else 1  # keeps the rows alike in size
                self._cosines[each] = cosines(_shapes(each, self._times / span))
        return np.vstack([np.empty((0, len(self._times) - 1)), *(self._cosines[each] for each in features)])

    def _model(self, features: list[Feature], near: _Model | None = None) -> _Model:
        rows = self._rows(features)
        fit = self._background.fit(rows, near.fit.spectrum if near else None)
        if near and features[-1:] == [Feature("trend")]:  # the wander that stood in for it is slow to go
            fit = min(fit, self._background.fit(rows), key=lambda each: each.deviance)
        search = 2 * math.log(len(self._times))
        prices = sum(_PRICES[each.kind] + search * (each.kind != "trend") for each in features)
        scarcity = 1 + 8 / len(self._times)  # a short record knows its own noise poorly
        return _Model(fit.deviance + scarcity * prices, features, fit)

    def _sized(self, model: _Model) -> Iterator[Feature]:
        rows = zip(model.fit.sizes.tolist(), np.sqrt(np.abs(model.fit.covariance.diagonal())), strict=True)
        for each in model.features:
            size, sd = next(rows)
            if each.period:
                sine, _ = next(rows)
                at = math.atan2(sine, size) / (2 * math.pi) % 1 * each.period
                yield each._replace(size=math.hypot(size, sine), sd=float(sd), at=at)
            else:
                span = float(self._times[-1]) if each.kind == "trend" else 1
                yield each._replace(size=size / span, sd=float(sd) / span)

    def _is_clear(self, found: Feature, fit: Fit) -> bool:
        """Checks that hold even where the fitted spectrum does not suit the noise."""
        count = len(self._times)
        if abs(found.size) < _SURE * found.sd:
            return False
        if found.period:  # a resonance of noise leaves power on both sides of the line
            line = round(2 * count / found.period)
            beside = float(np.mean(fit.residual[max(0, line - 10) : line + 10] ** 2))
            return count * found.size**2 / 2 > (2 * math.log(count) + _PROMINENCE) * beside
        if found.kind == "trend":  # a smooth record's end slopes can pass for one that its middle lacks
            ramp = cosines(self._times)
            return bool(abs(fit.residual @ ramp / (ramp @ ramp)) < abs(found.size) / 2)
        return True

    def _above_rounding(self, model: _Model) -> bool:
        """A slow change that is rounded moves by one digit at a time: those are no steps, and no period."""
        *_, last = self._sized(model)
        if last.period:
            return max(last.size, float(model.fit.residual.std())) > self._digit / 2
        return last.kind != "step" or abs(last.size) > 1.5 * self._digit

    def _candidates(self, model: _Model) -> Iterator[Feature]:
        if Feature("trend") not in model.features:
            yield Feature("trend")
        yield from self._best_step(model.fit, model.features)
        # Whitening shows a faint line, and can hide a strong slow one that the spectrum has bent to.
        for weights in (model.fit.spectrum**-0.5, 1.0):
            yield from self._best_period(from_cosines(model.fit.residual * weights), model)

    def _best_step(self, fit: Fit, others: list[Feature]) -> Iterator[Feature]:
        scores = self._background.step_scores(fit)
        taken = np.searchsorted(self._times, [each.at for each in others if each.kind == "step"])
        for place in (0, *taken, len(scores)):
            scores[max(0, place - _DWELL + 1) : place + _DWELL] = 0
        if scores.any():
            yield Feature("step", at=float(self._times[scores.argmax()]))

    def _best_period(self, residual: Floats, model: _Model) -> Iterator[Feature]:
        """The highest line of the residual, if it stands out."""
        grid = np.zeros(int(self._times[-1]) + 1)
        grid[self._times.astype(int)] = residual
        length = fft.next_fast_len(4 * len(grid), real=True)
        power = np.abs(fft.rfft(grid, length)) ** 2
        fine = round(length / len(grid))
        open_ = np.arange(len(power)) >= _CYCLES * fine
        for line in (round(length / each.period) for each in model.features if each.period):
            open_[max(0, line - 2 * fine) : line + 2 * fine] = False
        peak = int((power * open_).argmax())
        around = np.median(power[max(0, peak - 12 * fine) : peak + 12 * fine])
        if open_[peak] and power[peak] > 2 * math.log(len(grid)) * around:
            yield Feature("period", period=length / peak)

    def _tuned(self, model: _Model) -> _Model:
        """Each step and period placed again, now that the other features are known."""
        for index, feature in enumerate(model.features):
            for moved in self._moved(model, index, feature):
                trial = self._model([*model.features[:index], moved, *model.features[index + 1 :]], model)
                model = min(model, trial, key=lambda each: each.cost)
        self._cosines = {each: self._cosines[each] for each in model.features}
        return model

    def _moved(self, model: _Model, index: int, feature: Feature) -> Iterator[Feature]:
        fit, others = model.fit, [each for each in model.features if each != feature]
        first = sum(2 if each.period else 1 for each in model.features[:index])
        if feature.kind == "step":
            unexplained = fit._replace(residual=fit.residual + fit.sizes[first] * self._rows([feature])[0])
            yield from (each for each in self._best_step(unexplained, others) if each != feature)
        if feature.period:
            # Gauss-Newton: a sine a little off its frequency leaves one in quadrature that grows with time.
            span = self._times[-1]
            for _ in range(3):
                growing = cosines(_shapes(feature, self._times) * (self._times / span - 0.5))
                rows = np.vstack((self._rows([feature]), growing, self._rows(others)))
                fit = self._background.fit(rows, fit.spectrum)
                a, b, da, db = fit.sizes[:4]
                turn = np.clip((b * da - a * db) / (a * a + b * b), -1, 1)
                frequency = 1 / (feature.period or 1) + turn / (2 * np.pi * span)
                feature = feature._replace(period=max(2.0, float(1 / frequency)))
                if abs(turn) < 1e-2:
                    break
            yield feature
