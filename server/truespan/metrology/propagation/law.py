"""The law of propagation: from the terms of a formula's inputs to its own, at many points at once.

The inputs' errors are first written as sums of independent sources. One source may reach several inputs,
with a sign for each, and that is all that correlation means here.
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

Correlations = Mapping[tuple[str, str], float]
THOROUGH = 1 << 17  # trials for a single budget
_CURVED = 0.1  # first order is trusted while all that it can miss is under this share of its sd


class Label(NamedTuple):
    name: str
    source: str
    shape: Literal["uniform", "normal"]


class Sources(NamedTuple):
    """Each is indexed by input, point and source. All but the mean carry the sign of the response."""

    mean: Floats
    sd: Floats
    limit: Floats
    rss: Floats  # the limits, with the stated correlations applied to them as to the sds


class Outcome(NamedTuple):
    terms: Floats  # mean, sd or limit; then point; then term
    bounds: Floats  # lower or upper; then point
    curved: Flags


def correlation_root(names: Sequence[str], correlations: Correlations) -> Floats:
    """A matrix whose product with its transpose is the correlation matrix."""
    matrix = np.eye(len(names))
    place = {name: number for number, name in enumerate(names)}
    for (a, b), coefficient in correlations.items():
        matrix[place[a], place[b]] = matrix[place[b], place[a]] = coefficient
    sizes, axes = np.linalg.eigh(matrix)
    if (sizes < -1e-9).any():
        involved = [name for name, weight in zip(names, axes[:, 0], strict=True) if abs(weight) > 1e-6]
        raise ValueError(
            f"the correlations of {', '.join(involved[:12])} cannot all hold (their matrix is not positive "
            "semi-definite); check the signs, and state every pair, since one left out counts as 0"
        )
    return np.asarray(axes * np.sqrt(np.maximum(sizes, 0)))


class Law:
    """`terms` has each input's labels. Those with a name in `shared` are one source in all inputs.

    The other terms of inputs with a stated correlation become one normal term (JCGM 101, 6.4.8).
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
        self._formula, self._linear = formula, formula.linear
        self._confidence, self._coverage = confidence, coverage
        inputs = formula.inputs
        stated = {pair: r for pair, r in correlations.items() if r and set(pair) <= set(inputs)}
        tied = [name for name in inputs if any(name in pair for pair in stated)]
        self._tied, self._root = [inputs.index(name) for name in tied], correlation_root(tied, stated)

        members: dict[object, list[tuple[int, int]]] = {}
        for i, labels in enumerate(terms):
            for j, label in enumerate(labels):
                if label.name in shared or i not in self._tied:
                    members.setdefault(label.name if label.name in shared else (i, j), []).append((i, j))
        self._free = len(members)
        self._columns = [np.full(len(labels), -1) for labels in terms]  # -1 for a term of the tied group
        self.labels: list[Label] = []
        for column, places in enumerate(members.values()):
            for i, j in places:
                self._columns[i][j] = column
            first = terms[places[0][0]][places[0][1]]
            source = ", ".join(f"{inputs[i]}: {terms[i][j].source}".removesuffix(": ") for i, j in places)
            self.labels.append(first._replace(source=source))
        self._uniform = (*(label.shape == "uniform" for label in self.labels), *[False] * max(1, len(tied)))
        if tied:
            self.labels.append(Label("correlated errors", ", ".join(tied), "normal"))
        if not self._linear:
            self.labels.append(Label("curvature", "formula", "normal"))

    @property
    def size(self) -> int:
        """How many numbers one point takes in an array of `Sources`."""
        return len(self._columns) * len(self._uniform)

    def sources(self, terms: Sequence[Floats]) -> Sources:
        """`terms` has an array (mean, sd or limit; point; term) for each input, signed where shared."""
        found = Sources(*np.zeros((4, len(terms), terms[0].shape[1], len(self._uniform))))
        for i, (given, columns) in enumerate(zip(terms, self._columns, strict=True)):
            for whole, part in zip(found, given[[0, 1, 2, 2]], strict=True):
                whole[i][:, columns[columns >= 0]] = part[:, columns >= 0]
            if i in self._tied:
                (mean, sd, limit), place = given[:, :, columns < 0], self._tied.index(i)
                found.mean[i, :, self._free + place] = mean.sum(axis=1)
                found.limit[i, :, self._free + place] = limit.sum(axis=1)
                found.sd[i, :, self._free :] = np.outer(_norm(sd), self._root[place])
                found.rss[i, :, self._free :] = np.outer(_norm(limit), self._root[place])
        return found

    def monte_carlo(self, values: Floats, sources: Sources, trials: int) -> Floats:
        """The mean, sd, lower and upper bound at each point."""
        mean = sources.mean.sum(axis=2)
        with np.errstate(all="ignore"):
            return simulate(self._formula, values, mean, sources.sd, self._uniform, self._confidence, trials)

    @np.errstate(all="ignore")
    def errors(self, values: Floats, sources: Sources, method: str, trials: int) -> Outcome:
        value, slopes = self._formula.value(values), self._formula.gradient(values)
        mean, sd, limit, rss = (np.einsum("ip,ips->ps", slopes, each) for each in sources)
        terms, free = np.zeros((3, len(value), len(self.labels))), self._free
        terms[:, :, :free] = mean[:, :free], np.abs(sd[:, :free]), np.abs(limit[:, :free])
        if self._tied:
            terms[:, :, free] = mean[:, free:].sum(1), _norm(sd[:, free:]), np.abs(limit[:, free:]).sum(1)
        centre, spread, width = mean.sum(axis=1), _norm(sd), np.abs(limit).sum(axis=1)
        curved, rest = np.zeros(len(value), bool), np.zeros(len(value))
        worst, central = np.array([centre - width, centre + width]), np.zeros((2, 0))

        if not self._linear:
            worst = self._worst_case(values, value, sources)
            curved = ~(self._remainder(values, slopes, sources) <= _CURVED * spread) & ~np.isnan(value)
        if curved.any():
            found = self.monte_carlo(values[:, curved], Sources(*(s[:, curved] for s in sources)), trials)
            simulated = np.nan_to_num(found[:2], posinf=0, neginf=0)
            terms[1, curved] *= np.fmin(1, simulated[1] / spread[curved])[:, None]
            terms[0, curved, -1] = simulated[0] - centre[curved]
            terms[1, curved, -1] = np.sqrt(np.maximum(0, simulated[1] ** 2 - spread[curved] ** 2))
            centre[curved], spread[curved] = simulated
            rest[curved] = np.maximum(0, np.abs(worst - centre).max(axis=0) - width)[curved]
            terms[2, :, -1] = np.where(np.isfinite(rest), rest, NORMAL_LIMIT * spread)
            central = self._closed(found[2:], worst[:, curved], trials)

        if method == "worst_case":
            bounds = worst
        elif method == "rss":
            bounds = centre + np.outer([-1, 1], np.hypot(_norm(rss), rest))
            bounds[:, curved] = np.clip(bounds, *worst)[:, curved]
        else:
            uniform = np.broadcast_to(self._uniform, sd.shape)
            factor = coverage_factors(np.abs(sd), uniform, self._confidence, self._coverage)
            bounds = centre + np.outer([-1, 1], factor * spread)
            if self._coverage == "exact":
                bounds[:, curved] = central
        return Outcome(terms, np.where(np.isnan(value), np.nan, bounds), curved)

    def _closed(self, bounds: Floats, worst: Floats, trials: int) -> Floats:
        """Simulated bounds, taken out to the worst case where the trials cannot tell the two apart."""
        if trials * (1 - self._confidence) < 8:
            return np.array([np.fmin(bounds[0], worst[0]), np.fmax(bounds[1], worst[1])])
        return np.where(np.abs(bounds - worst) > 2e-3 * (bounds[1] - bounds[0]), bounds, worst)

    def _over(self, values: Floats, low: Floats, high: Floats) -> tuple[Enclosure, list[Enclosure]]:
        value, slopes = self._formula.linearised(list(map(Enclosure, values - high, values - low)))
        return value, [Enclosure.of(slope) for slope in slopes]

    def _remainder(self, values: Floats, slopes: Floats, sources: Sources) -> Floats:
        """The most by which first order can be wrong, since the slopes change no further over the errors."""
        reach = np.maximum(np.abs(sources.limit).sum(axis=2), NORMAL_LIMIT * _norm(sources.sd))
        reach += np.abs(sources.mean.sum(axis=2))
        changes = [
            np.where(far > 0, np.maximum(over.high - slope, slope - over.low) * far, 0)
            for over, slope, far in zip(self._over(values, -reach, reach)[1], slopes, reach, strict=True)
        ]
        return np.asarray(np.sum(changes, axis=0))

    def _worst_case(self, values: Floats, value: Floats, sources: Sources) -> Floats:
        """Bounds that hold whenever every term is within its limit. Two enclosures are intersected.

        That of the formula itself is exact if no source acts twice. That of the mean value theorem lets
        shared sources cancel.
        """
        mean, reach = sources.mean.sum(axis=2), np.abs(sources.limit).sum(axis=2)
        truth, slopes = self._over(values, mean - reach, mean + reach)
        shift = value - self._formula.value(values - mean)
        effect = Enclosure(0.0, 0.0)
        for slope, limit in zip(slopes, sources.limit, strict=True):
            effect = effect + slope * limit.T
        width = np.maximum(-effect.low, effect.high).sum(axis=0)
        lower = np.fmax(value - truth.high, shift - width)
        upper = np.fmin(value - truth.low, shift + width)
        return np.array([np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)])

    def budget(self, values: Floats, sources: Sources) -> Budget:
        """The budget at a single point."""
        outcomes = [self.errors(values, sources, method, THOROUGH) for method in METHODS]
        rows = zip(self.labels, outcomes[0].terms[:, 0].T.tolist(), strict=True)
        terms = [Term(**label._asdict(), mean=mean, sd=sd, limit=limit) for label, (mean, sd, limit) in rows]
        if not self._linear and not outcomes[0].curved[0]:
            terms.pop()
        statistical, worst_case, rss = (Bounds(*outcome.bounds[:, 0].tolist()) for outcome in outcomes)
        sd = math.hypot(*(term.sd for term in terms))
        return Budget(
            terms=tuple(terms),
            mean=math.fsum(term.mean for term in terms),
            sd=sd,
            k=(statistical.upper - statistical.lower) / (2 * sd) if sd else 0.0,
            statistical=statistical,
            worst_case=worst_case,
            rss=rss,
        )


def _norm(rows: Floats) -> Floats:
    return np.asarray(np.linalg.norm(rows, axis=-1))
