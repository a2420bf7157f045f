"""The search for the steps, trend and sines that best explain a record.

A model is a list of features on top of coloured noise. Its cost is its deviance (-2 log likelihood) plus a
penalty for each feature, so a feature lowers the cost only if it explains much more than chance would.

The search is stepwise. It adds the best new feature for as long as that lowers the cost, and after each
addition it adjusts the positions and periods of all of them. Then it removes every feature that is doubtful,
or that the others have made needless. Times and periods are counted in samples here.
"""

import math
from collections.abc import Iterator
from operator import attrgetter
from typing import Literal, NamedTuple

import numpy as np
from scipy import fft

from ..arrays import Floats
from ._coloured_noise import ColouredNoiseFitter, Fit, from_cosines, to_cosines

MIN_READINGS_BESIDE_STEP = 4  # on each side
_MIN_CYCLES = 3  # of a sine in the record
_MIN_SIZE_SDS = 4.0  # a feature's size must be so many of its own standard deviations
_LOOKAHEAD = 2  # features that are tried past the best model: one step may help only once another is in
# What a feature must take off the deviance, beyond the 2·ln(n) that a search among n places finds by chance.
_PENALTIES = {"trend": 10.0, "step": 10.0, "period": 14.0}
_MIN_PROMINENCE = 28.0  # like a penalty, but for a spectral line against the power beside it


class Feature(NamedTuple):
    """A step, a trend or a sine in a record. Times are seconds from the first sample.

    - A "step" changes the level by `size` at the time `at`.
    - A "trend" changes it by `size` every second.
    - A "period" is the sine size·cos(2π(t - at) / period).

    `sd` is the standard uncertainty of `size`.
    """

    kind: Literal["step", "trend", "period"]
    size: float = 0.0
    sd: float = 0.0
    at: float = 0.0
    period: float | None = None


def unit_shapes(feature: Feature, times: Floats) -> Floats:
    """A row with the feature's values at a size of 1. A sine has a second row, a quarter period later."""
    if feature.period:
        angle = 2 * np.pi * (times - feature.at) / feature.period
        return np.array([np.cos(angle), np.sin(angle)])
    if feature.kind == "step":
        return np.array([times >= feature.at], float)
    return np.array([times], float)


class _Model(NamedTuple):
    """Some features, fitted to the record. Their sizes are in `fit`, and not yet in `features`."""

    cost: float  # the deviance plus the penalties
    features: list[Feature]
    fit: Fit


_BY_COST = attrgetter("cost")


class FeatureSearch:
    """The search in one record. `resolution` is the size of the readings' last digit."""

    def __init__(self, values: Floats, times: Floats, resolution: float) -> None:
        self._times = times
        self._resolution = resolution
        self._fitter = ColouredNoiseFitter(values)
        self._cosines_cache: dict[Feature, Floats] = {}

    def find(self, max_features: int) -> list[Feature]:
        """The features of the best model, with their sizes."""
        model = self._add_features(min(max_features, len(self._times) // 8))
        return self._sized_features(self._remove_features(model))

    def _add_features(self, max_features: int) -> _Model:
        """Add the best feature again and again, and return the cheapest model on the way."""
        best = model = self._fit([])
        while len(model.features) < min(len(best.features) + _LOOKAHEAD, max_features):
            trials = [self._fit([*model.features, candidate], model) for candidate in self._candidates(model)]
            trials = [trial for trial in trials if self._newest_exceeds_rounding(trial)]
            if not trials:
                break
            model = self._refined(min(trials, key=_BY_COST))
            best = min(best, model, key=_BY_COST)
        return best

    def _remove_features(self, model: _Model) -> _Model:
        """Remove features one at a time: first the doubtful ones, then any whose removal costs nothing."""
        while model.features:
            pairs = zip(model.features, self._sized_features(model), strict=True)
            doubtful = [feature for feature, sized in pairs if not self._is_convincing(sized, model.fit)]
            trials = (
                self._fit([feature for feature in model.features if feature != removed], model)
                for removed in doubtful or model.features
            )
            smaller = min(trials, key=_BY_COST)
            if smaller.cost > model.cost and not doubtful:
                break
            model = self._refined(smaller)
        return model

    def _time_scale(self, feature: Feature) -> float:
        """What times are divided by in a fit. It keeps a trend's shape about as large as the others."""
        return float(self._times[-1]) if feature.kind == "trend" else 1.0

    def _shape_cosines(self, features: list[Feature]) -> Floats:
        """The cosine coefficients of all the features' shapes, a row for each shape."""
        rows = [np.empty((0, len(self._times) - 1))]
        for feature in features:
            if feature not in self._cosines_cache:
                shapes = unit_shapes(feature, self._times / self._time_scale(feature))
                self._cosines_cache[feature] = to_cosines(shapes)
            rows.append(self._cosines_cache[feature])
        return np.vstack(rows)

    def _fit(self, features: list[Feature], similar: _Model | None = None) -> _Model:
        """Fit a model. The noise spectrum of a `similar` one serves as the first guess."""
        shapes = self._shape_cosines(features)
        fit = self._fitter.fit(shapes, similar.fit.spectrum if similar else None)
        if similar and features[-1:] == [Feature("trend")]:
            # The guess has wander that stood in for the trend and is slow to go, so also try without it.
            fit = min(fit, self._fitter.fit(shapes), key=attrgetter("deviance"))
        penalty = sum(map(self._penalty, features))
        shortness = 1 + 8 / len(self._times)  # a short record knows its own noise poorly
        return _Model(fit.deviance + shortness * penalty, features, fit)

    def _penalty(self, feature: Feature) -> float:
        if feature.kind == "trend":  # it has no position or period to search for
            return _PENALTIES["trend"]
        return _PENALTIES[feature.kind] + 2 * math.log(len(self._times))

    def _sized_features(self, model: _Model) -> list[Feature]:
        """The model's features with their fitted sizes, and for sines their phases."""
        sds = np.sqrt(np.abs(model.fit.covariance.diagonal()))
        fitted_shapes = zip(model.fit.sizes.tolist(), sds.tolist(), strict=True)
        sized = []
        for feature in model.features:
            size, sd = next(fitted_shapes)
            if feature.period:
                sine_size, _ = next(fitted_shapes)
                crest = math.atan2(sine_size, size) / (2 * math.pi) % 1 * feature.period
                sized.append(feature._replace(size=math.hypot(size, sine_size), sd=sd, at=crest))
            else:
                scale = self._time_scale(feature)
                sized.append(feature._replace(size=size / scale, sd=sd / scale))
        return sized

    def _is_convincing(self, feature: Feature, fit: Fit) -> bool:
        """Whether a sized feature passes checks that hold even if the fitted spectrum is a poor one."""
        count = len(self._times)
        if abs(feature.size) < _MIN_SIZE_SDS * feature.sd:
            return False
        if feature.period:  # a resonance of noise leaves power on both sides of the line
            line = round(2 * count / feature.period)
            power_beside = float(np.mean(fit.residual[max(0, line - 10) : line + 10] ** 2))
            return count * feature.size**2 / 2 > (2 * math.log(count) + _MIN_PROMINENCE) * power_beside
        if feature.kind == "trend":  # a smooth record's end slopes can pass for one that its middle lacks
            ramp = to_cosines(self._times)
            residual_slope = fit.residual @ ramp / (ramp @ ramp)
            return bool(abs(residual_slope) < abs(feature.size) / 2)
        return True

    def _newest_exceeds_rounding(self, model: _Model) -> bool:
        """Whether the feature added last is more than an effect of rounding.

        A slow change that is rounded moves by one digit at a time. Those are no steps, and no sine.
        """
        newest = self._sized_features(model)[-1]
        if newest.period:
            return max(newest.size, float(model.fit.residual.std())) > self._resolution / 2
        return newest.kind != "step" or abs(newest.size) > 1.5 * self._resolution

    def _candidates(self, model: _Model) -> Iterator[Feature]:
        """The most promising features of each kind to add to a model."""
        if Feature("trend") not in model.features:
            yield Feature("trend")
        if step := self._best_step(model.fit, model.features):
            yield step
        # Whitening shows a faint line, but can hide a strong slow one that the spectrum has bent to.
        for weights in (model.fit.spectrum**-0.5, 1.0):
            if sine := self._best_sine(from_cosines(model.fit.residual * weights), model.features):
                yield sine

    def _best_step(self, fit: Fit, others: list[Feature]) -> Feature | None:
        """The step that explains most of the residual, away from the ends and from other steps."""
        scores = self._fitter.step_scores(fit)
        other_steps = np.searchsorted(self._times, [other.at for other in others if other.kind == "step"])
        for index in (0, *other_steps, len(scores)):
            scores[max(0, index - MIN_READINGS_BESIDE_STEP + 1) : index + MIN_READINGS_BESIDE_STEP] = 0
        if not scores.any():
            return None
        return Feature("step", at=float(self._times[scores.argmax()]))

    def _best_sine(self, residual: Floats, others: list[Feature]) -> Feature | None:
        """The highest new line in the residual's spectrum, if it stands out from the power around it."""
        gapless = np.zeros(int(self._times[-1]) + 1)
        gapless[self._times.astype(int)] = residual
        padded_length = fft.next_fast_len(4 * len(gapless), real=True)
        power = np.abs(fft.rfft(gapless, padded_length)) ** 2
        bins_per_cycle = round(padded_length / len(gapless))  # one more cycle in the record is so many bins

        allowed = np.arange(len(power)) >= _MIN_CYCLES * bins_per_cycle
        for line in (round(padded_length / other.period) for other in others if other.period):
            allowed[max(0, line - 2 * bins_per_cycle) : line + 2 * bins_per_cycle] = False
        peak = int((power * allowed).argmax())
        power_around = np.median(power[max(0, peak - 12 * bins_per_cycle) : peak + 12 * bins_per_cycle])
        if allowed[peak] and power[peak] > 2 * math.log(len(gapless)) * power_around:
            return Feature("period", period=padded_length / peak)
        return None

    def _refined(self, model: _Model) -> _Model:
        """The model with each step and sine placed again, now that the other features are known."""
        for index, feature in enumerate(model.features):
            if feature.kind == "trend":
                continue
            moved = self._retuned_sine(model, feature) if feature.period else self._moved_step(model, index)
            if moved:
                trial = self._fit([*model.features[:index], moved, *model.features[index + 1 :]], model)
                model = min(model, trial, key=_BY_COST)
        self._cosines_cache = {feature: self._cosines_cache[feature] for feature in model.features}
        return model

    def _moved_step(self, model: _Model, index: int) -> Feature | None:
        """A better position for the step at this index of the model, if there is one."""
        step = model.features[index]
        others = [feature for feature in model.features if feature != step]
        row = sum(2 if feature.period else 1 for feature in model.features[:index])
        residual_with_step = model.fit.residual + model.fit.sizes[row] * self._shape_cosines([step])[0]
        best = self._best_step(model.fit._replace(residual=residual_with_step), others)
        return None if best == step else best

    def _retuned_sine(self, model: _Model, sine: Feature) -> Feature:
        """The sine with a better period, by the Gauss-Newton method.

        If a sine's frequency is a little off, its phase error grows with time. That leaves a residual in
        quadrature whose amplitude grows with time too. We fit such a residual, and correct the frequency
        by the phase drift that it shows.
        """
        others = [feature for feature in model.features if feature != sine]
        duration = self._times[-1]
        fit = model.fit
        for _ in range(3):
            growing = to_cosines(unit_shapes(sine, self._times) * (self._times / duration - 0.5))
            shapes = np.vstack((self._shape_cosines([sine]), growing, self._shape_cosines(others)))
            fit = self._fitter.fit(shapes, fit.spectrum)
            a, b, a_growth, b_growth = fit.sizes[:4]
            phase_drift = np.clip((b * a_growth - a * b_growth) / (a * a + b * b), -1, 1)
            frequency = 1 / (sine.period or 1) + phase_drift / (2 * np.pi * duration)
            sine = sine._replace(period=max(2.0, float(1 / frequency)))
            if abs(phase_drift) < 1e-2:
                break
        return sine
