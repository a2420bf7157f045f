"""The law of propagation of uncertainty: from the error terms of a formula's inputs to those of its result.

The work has three steps, each done for many points (sets of readings) at once.

1. The errors of the inputs are written as sums of independent *sources*. One source may reach several
   inputs, with a sign for each. That is all that correlation means here.
2. To first order, a source's effect on the result is its effect on each input times the formula's partial
   derivative by that input, summed over the inputs (JCGM 100). The effects then combine as any independent
   terms do.
3. If the formula is not linear, interval arithmetic bounds what first order can miss. Where that is too
   much, the point is *curved*, and a Monte Carlo simulation is used instead (JCGM 101).
"""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from ..arrays import Flags, Floats
from ..uncertainty.combination import METHODS, NORMAL_LIMIT, Bounds, Budget, Term
from ..uncertainty.coverage import coverage_factors
from ._monte_carlo import simulate
from .enclosure import Enclosure
from .formula import Formula

Correlations = Mapping[tuple[str, str], float]  # the coefficient between the errors of pairs of inputs
THOROUGH = 1 << 17  # the number of Monte Carlo trials for a single budget
_MAX_REMAINDER = 0.1  # first order is trusted while all that it can miss is under this fraction of its sd
_MIN_TRIALS_OUTSIDE = 8  # with fewer trials outside an interval, a simulation cannot place its ends
_MEAN, _SD, _LIMIT = range(3)  # the first index of an array of terms
_CURVATURE = -1  # the index of the curvature term, which only a formula that is not linear has
_CORRELATED = -1  # in place of a source's index, for a term that is merged into the correlated errors


class Label(NamedTuple):
    """The parts of a `Term` that are the same at every point."""

    name: str
    source: str
    shape: Literal["uniform", "normal"]


class Sources(NamedTuple):
    """What each independent source adds to the error of each input.

    Each array is indexed by input, point and source. All but `mean` carry the sign with which the input
    responds to the source.
    """

    mean: Floats
    sd: Floats
    limit: Floats
    rss: Floats  # the limits, with the stated correlations applied to them as to the sds


class Outcome(NamedTuple):
    """The error of a formula's result at many points."""

    terms: Floats  # indexed by figure (mean, sd or limit), point and term
    bounds: Floats  # indexed by side (lower or upper) and point
    curved: Flags  # the points that needed a simulation


class _Effects(NamedTuple):
    """What each source adds to the result's error, to first order. As `Sources`, by point and source."""

    mean: Floats
    sd: Floats
    limit: Floats
    rss: Floats


def correlation_root(names: Sequence[str], correlations: Correlations) -> Floats:
    """A matrix whose product with its transpose is the correlation matrix of the named inputs.

    Its row i says how to mix independent sources so that they give input i its stated correlations. Raises
    ValueError if the correlations contradict each other.
    """
    matrix = np.eye(len(names))
    index = {name: number for number, name in enumerate(names)}
    for (a, b), coefficient in correlations.items():
        matrix[index[a], index[b]] = matrix[index[b], index[a]] = coefficient
    eigenvalues, eigenvectors = np.linalg.eigh(matrix)
    if (eigenvalues < -1e-9).any():
        weights = eigenvectors[:, 0]
        involved = [name for name, weight in zip(names, weights, strict=True) if abs(weight) > 1e-6]
        raise ValueError(
            f"the correlations of {', '.join(involved[:12])} cannot all hold (their matrix is not positive "
            "semi-definite); check the signs, and state every pair, since one left out counts as 0"
        )
    return np.asarray(eigenvectors * np.sqrt(np.maximum(eigenvalues, 0)))


class Law:
    """Propagates errors through one formula. Build it once, then call `sources` and `errors` for each batch.

    `terms` has the labels of each input's terms. Terms whose name is in `shared` are one source in all the
    inputs. The other terms of inputs with a stated correlation become one normal term (JCGM 101, 6.4.8).

    The attribute `labels` describes the terms of the result: first the separate sources, then the
    correlated errors if there are any, and last the curvature if the formula is not linear.
    """

    def __init__(
        self,
        formula: Formula,
        terms: Sequence[Sequence[Label]],
        shared: Collection[str],
        correlations: Correlations,
        confidence: float,
        coverage: str | float,
    ) -> None:
        self._formula = formula
        self._is_linear = formula.linear
        self._confidence = confidence
        self._coverage = coverage

        inputs = formula.inputs
        stated = {pair: r for pair, r in correlations.items() if r and set(pair) <= set(inputs)}
        correlated_names = [name for name in inputs if any(name in pair for pair in stated)]
        self._correlated_inputs = [inputs.index(name) for name in correlated_names]
        self._correlation_root = correlation_root(correlated_names, stated)

        # The sources are the separate ones, and after them one for each correlated input.
        separate_sources = self._group_into_sources(terms, shared)
        self._separate_count = len(separate_sources)
        self._source_of_term = [np.full(len(labels), _CORRELATED) for labels in terms]
        self.labels: list[Label] = []
        for source_index, members in enumerate(separate_sources):
            origins = []
            for i, j in members:
                self._source_of_term[i][j] = source_index
                origins.append(f"{inputs[i]}: {terms[i][j].source}".removesuffix(": "))
            i, j = members[0]
            self.labels.append(terms[i][j]._replace(source=", ".join(origins)))
        normal_sources = [False] * max(1, len(correlated_names))  # at least one, so that no array is empty
        self._is_uniform = (*(label.shape == "uniform" for label in self.labels), *normal_sources)

        if correlated_names:
            self.labels.append(Label("correlated errors", ", ".join(correlated_names), "normal"))
        if not self._is_linear:
            self.labels.append(Label("curvature", "formula", "normal"))

    def _group_into_sources(
        self, terms: Sequence[Sequence[Label]], shared: Collection[str]
    ) -> list[list[tuple[int, int]]]:
        """For each separate source, the (input, term) indices of the terms that it stands for."""
        members: dict[object, list[tuple[int, int]]] = {}
        for i, labels in enumerate(terms):
            for j, label in enumerate(labels):
                if label.name in shared:
                    members.setdefault(label.name, []).append((i, j))
                elif i not in self._correlated_inputs:
                    members[i, j] = [(i, j)]
        return list(members.values())

    @property
    def size(self) -> int:
        """How many numbers one point takes in an array of `Sources`."""
        return len(self._source_of_term) * len(self._is_uniform)

    def sources(self, terms: Sequence[Floats]) -> Sources:
        """Rewrite the inputs' terms as independent sources.

        `terms` has an array for each input, indexed by figure (mean, sd or limit), point and term. The
        figures of a shared term carry the sign with which the input responds to it.
        """
        points = terms[0].shape[1]
        sources = Sources(*np.zeros((4, len(terms), points, len(self._is_uniform))))
        first_correlated = self._separate_count
        for i, (figures, source_of_term) in enumerate(zip(terms, self._source_of_term, strict=True)):
            is_separate = source_of_term != _CORRELATED
            for target, figure in zip(sources, figures[[_MEAN, _SD, _LIMIT, _LIMIT]], strict=True):
                target[i][:, source_of_term[is_separate]] = figure[:, is_separate]
            if i in self._correlated_inputs:
                mean, sd, limit = figures[:, :, ~is_separate]
                position = self._correlated_inputs.index(i)
                mixture = self._correlation_root[position]
                sources.mean[i, :, first_correlated + position] = mean.sum(axis=1)
                sources.limit[i, :, first_correlated + position] = limit.sum(axis=1)
                sources.sd[i, :, first_correlated:] = np.outer(_norm(sd), mixture)
                sources.rss[i, :, first_correlated:] = np.outer(_norm(limit), mixture)
        return sources

    def budget(self, values: Floats, sources: Sources) -> Budget:
        """The budget at a single point, by all three methods."""
        statistical, worst_case, rss = (self.errors(values, sources, method, THOROUGH) for method in METHODS)
        rows = zip(self.labels, statistical.terms[:, 0].T.tolist(), strict=True)
        terms = [Term(**label._asdict(), mean=mean, sd=sd, limit=limit) for label, (mean, sd, limit) in rows]
        if not self._is_linear and not statistical.curved[0]:
            del terms[_CURVATURE]
        sd = math.hypot(*(term.sd for term in terms))
        bounds = Bounds(*statistical.bounds[:, 0].tolist())
        return Budget(
            terms=tuple(terms),
            mean=math.fsum(term.mean for term in terms),
            sd=sd,
            k=(bounds.upper - bounds.lower) / (2 * sd) if sd else 0.0,
            statistical=bounds,
            worst_case=Bounds(*worst_case.bounds[:, 0].tolist()),
            rss=Bounds(*rss.bounds[:, 0].tolist()),
        )

    def monte_carlo(self, values: Floats, sources: Sources, trials: int) -> Floats:
        """Four rows: the simulated error's mean, sd, lower and upper bound at each point."""
        mean = sources.mean.sum(axis=2)
        with np.errstate(all="ignore"):
            return simulate(
                self._formula, values, mean, sources.sd, self._is_uniform, self._confidence, trials
            )

    @np.errstate(all="ignore")
    def errors(self, values: Floats, sources: Sources, method: str, trials: int) -> Outcome:
        """The result's terms, and its bounds by one of the `METHODS`. `values` has a row for each input."""
        result = self._formula.value(values)
        slopes = self._formula.gradient(values)
        effects = _Effects(*(np.einsum("ip,ips->ps", slopes, figure) for figure in sources))
        terms = self._first_order_terms(effects)
        mean = effects.mean.sum(axis=1)
        sd = _norm(effects.sd)
        limit = np.abs(effects.limit).sum(axis=1)

        if self._is_linear:
            worst_case = np.array([mean - limit, mean + limit])
            curved = np.zeros(len(result), bool)
        else:
            worst_case = self._worst_case(values, result, sources)
            first_order_holds = self._max_remainder(values, slopes, sources) <= _MAX_REMAINDER * sd
            curved = ~first_order_holds & ~np.isnan(result)

        curvature_limit = np.zeros(len(result))
        simulated_bounds = np.zeros((2, 0))
        if curved.any():
            curved_sources = Sources(*(figure[:, curved] for figure in sources))
            simulated = self.monte_carlo(values[:, curved], curved_sources, trials)
            simulated_mean, simulated_sd = np.nan_to_num(simulated[:2], posinf=0, neginf=0)
            simulated_bounds = self._extend_to_worst_case(simulated[2:], worst_case[:, curved], trials)
            # The terms must still add up to the totals. So the curvature term takes what first order missed,
            # and where first order gave too large an sd, all its terms shrink alike.
            terms[_SD, curved] *= np.fmin(1, simulated_sd / sd[curved])[:, None]
            terms[_MEAN, curved, _CURVATURE] = simulated_mean - mean[curved]
            terms[_SD, curved, _CURVATURE] = np.sqrt(np.maximum(0, simulated_sd**2 - sd[curved] ** 2))
            mean[curved] = simulated_mean
            sd[curved] = simulated_sd
            curvature_limit[curved] = np.maximum(0, np.abs(worst_case - mean).max(axis=0) - limit)[curved]
            is_bounded = np.isfinite(curvature_limit)
            terms[_LIMIT, :, _CURVATURE] = np.where(is_bounded, curvature_limit, NORMAL_LIMIT * sd)

        if method == "worst_case":
            bounds = worst_case
        elif method == "rss":
            bounds = mean + np.outer([-1, 1], np.hypot(_norm(effects.rss), curvature_limit))
            bounds[:, curved] = np.clip(bounds, *worst_case)[:, curved]
        else:
            uniform = np.broadcast_to(self._is_uniform, effects.sd.shape)
            factor = coverage_factors(np.abs(effects.sd), uniform, self._confidence, self._coverage)
            bounds = mean + np.outer([-1, 1], factor * sd)
            if self._coverage == "exact":
                bounds[:, curved] = simulated_bounds
        return Outcome(terms, np.where(np.isnan(result), np.nan, bounds), curved)

    def _first_order_terms(self, effects: _Effects) -> Floats:
        """The array for `Outcome.terms`, in which the curvature term is still zero."""
        count = self._separate_count
        terms = np.zeros((3, len(effects.mean), len(self.labels)))
        terms[_MEAN, :, :count] = effects.mean[:, :count]
        terms[_SD, :, :count] = np.abs(effects.sd[:, :count])
        terms[_LIMIT, :, :count] = np.abs(effects.limit[:, :count])
        if self._correlated_inputs:
            terms[_MEAN, :, count] = effects.mean[:, count:].sum(axis=1)
            terms[_SD, :, count] = _norm(effects.sd[:, count:])
            terms[_LIMIT, :, count] = np.abs(effects.limit[:, count:]).sum(axis=1)
        return terms

    def _extend_to_worst_case(self, bounds: Floats, worst_case: Floats, trials: int) -> Floats:
        """Simulated bounds, moved out to the worst case where the trials cannot tell the two apart."""
        lower, upper = bounds
        if trials * (1 - self._confidence) < _MIN_TRIALS_OUTSIDE:
            return np.array([np.fmin(lower, worst_case[0]), np.fmax(upper, worst_case[1])])
        is_distinct = np.abs(bounds - worst_case) > 2e-3 * (upper - lower)
        return np.where(is_distinct, bounds, worst_case)

    def _enclose(self, values: Floats, low: Floats, high: Floats) -> tuple[Enclosure, list[Enclosure]]:
        """The ranges of the true result and of its derivatives, for input errors from `low` to `high`."""
        result, slopes = self._formula.linearised(list(map(Enclosure, values - high, values - low)))
        return result, [Enclosure.of(slope) for slope in slopes]

    def _max_remainder(self, values: Floats, slopes: Floats, sources: Sources) -> Floats:
        """The most by which first order can be wrong.

        By the mean value theorem, the exact error is that of first order with the slopes taken somewhere
        between the readings and the true values. So the two differ by at most the largest change of each
        slope over that range, times the largest error of its input.
        """
        max_errors = np.maximum(np.abs(sources.limit).sum(axis=2), NORMAL_LIMIT * _norm(sources.sd))
        max_errors += np.abs(sources.mean.sum(axis=2))
        _, slope_ranges = self._enclose(values, -max_errors, max_errors)
        remainders = []
        for slope_range, slope, max_error in zip(slope_ranges, slopes, max_errors, strict=True):
            slope_change = np.maximum(slope_range.high - slope, slope - slope_range.low)
            remainders.append(np.where(max_error > 0, slope_change * max_error, 0))
        return np.asarray(np.sum(remainders, axis=0))

    def _worst_case(self, values: Floats, result: Floats, sources: Sources) -> Floats:
        """Bounds on the error that hold whenever every term is within its limit.

        There are two ways to get such bounds, and we take the tighter on each side. The first encloses the
        formula itself, which is exact if no source acts twice. The second uses the mean value theorem with
        enclosed slopes, which lets a shared source cancel between inputs.
        """
        mean = sources.mean.sum(axis=2)
        max_errors = np.abs(sources.limit).sum(axis=2)
        true_result, slope_ranges = self._enclose(values, mean - max_errors, mean + max_errors)

        shift = result - self._formula.value(values - mean)
        effect = Enclosure(0.0, 0.0)
        for slope_range, limit in zip(slope_ranges, sources.limit, strict=True):
            effect = effect + slope_range * limit.T
        half_width = np.maximum(-effect.low, effect.high).sum(axis=0)

        lower = np.fmax(result - true_result.high, shift - half_width)
        upper = np.fmin(result - true_result.low, shift + half_width)
        return np.array([np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)])


def _norm(rows: Floats) -> Floats:
    """The root sum of squares along the last axis."""
    return np.asarray(np.linalg.norm(rows, axis=-1))
