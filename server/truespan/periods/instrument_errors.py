"""What becomes of each term of a budget in a mean. docs/totals.md gives the reasons."""

import enum
import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..budget.model import LIMIT, MEAN, SD
from ..metrology.arrays import Flags, Floats, Integers
from ..metrology.stability.flicker import flicker_factor
from ..metrology.uncertainty.combination import NORMAL_LIMIT, UNIFORM_LIMIT
from ..storage.records import Series, TermName
from .sums import Sums

_NOISE_THAT_DITHERS = 0.5  # in steps of the converter


class _Kind(enum.IntEnum):
    PERSISTS = 0
    WHITE = 1
    FLICKER = 2
    ROUNDING = 3
    MOVEMENT = 4  # of the process, between samples or during a lag


_KINDS = {
    "noise": _Kind.WHITE,
    "flicker": _Kind.FLICKER,
    "quantisation": _Kind.ROUNDING,
    "resolution": _Kind.ROUNDING,
    "extrapolation": _Kind.MOVEMENT,
    "dynamic": _Kind.MOVEMENT,
}


class Errors(NamedTuple):
    """Independent errors, with a row for each cell. All but `mean` have a column for each error."""

    mean: Floats
    sd: Floats
    limit: Floats
    uniform: Flags

    def times(self, factor: Floats) -> "Errors":
        return Errors(
            self.mean * factor, self.sd * factor[:, None], self.limit * factor[:, None], self.uniform
        )

    def plus(self, sd: Floats, *, uniform: bool) -> "Errors":
        """Return these errors and one more."""
        limit = sd * (UNIFORM_LIMIT if uniform else NORMAL_LIMIT)
        columns = (self.sd, sd), (self.limit, limit), (self.uniform, np.full(len(sd), uniform))
        return Errors(self.mean, *(np.column_stack(pair) for pair in columns))


@functools.lru_cache(maxsize=1024)
def _describe(terms: tuple[TermName, ...], width: int) -> tuple[list[_Kind], list[bool]]:
    padding = width - len(terms)
    kinds = [_KINDS.get(term.name, _Kind.PERSISTS) for term in terms] + [_Kind.PERSISTS] * padding
    return kinds, [term.shape == "uniform" for term in terms] + [False] * padding


class _Terms(NamedTuple):
    """The average terms, with a row for each cell and a column for each term."""

    lasting: Errors
    sd: Floats  # of one reading
    averages: Floats  # the share of the variance that is white


def errors_of_means(sums: Sums, series: Sequence[Series], channel: Integers) -> Errors:
    """`series` describes each channel. `channel` numbers each cell's."""
    terms = _average_terms(sums, series, channel)
    seconds = np.where(sums.seconds > 0, sums.seconds, np.inf)
    samples_alike = np.array([(each.noise_period or each.period) / each.period for each in series])[channel]
    white = np.sqrt((terms.averages * sums.white**2).sum(axis=1) * samples_alike) / seconds
    of_one_reading = np.sqrt((terms.averages * terms.sd**2).sum(axis=1))
    white = np.where(samples_alike > 1, np.minimum(white, of_one_reading), white)
    misplaced = sums.misplaced / seconds
    return terms.lasting.plus(white, uniform=False).plus(misplaced / UNIFORM_LIMIT, uniform=True)


def lasting_errors_of_means(sums: Sums, series: Sequence[Series], channel: Integers) -> Errors:
    """Return only the errors that more readings would not lessen."""
    return _average_terms(sums, series, channel).lasting


def _average_terms(sums: Sums, series: Sequence[Series], channel: Integers) -> _Terms:
    described = [_describe(each.terms, sums.terms.shape[2]) for each in series]
    kind = np.array([kinds for kinds, _ in described])[channel]
    uniform = np.array([shapes for _, shapes in described])[channel]
    period = np.array([each.period for each in series])[channel]
    terms = sums.terms / np.where(sums.seconds > 0, sums.seconds, np.inf)[:, None, None]
    sd = np.abs(terms[:, SD])

    persists = (kind == _Kind.PERSISTS).astype(float)
    flicker_share = flicker_factor(np.maximum(sums.seconds, period)) / flicker_factor(period)
    persists += (kind == _Kind.FLICKER) * flicker_share[:, None]
    persists += (kind == _Kind.ROUNDING) * _share_of_rounding(sums, sd, kind)
    lasting = Errors(terms[:, MEAN].sum(axis=1), sd * persists, np.abs(terms[:, LIMIT]) * persists, uniform)
    return _Terms(lasting, sd, np.isin(kind, (_Kind.WHITE, _Kind.ROUNDING)) * (1 - persists**2))


def _share_of_rounding(sums: Sums, sd: Floats, kind: Integers) -> Floats:
    """Rounding errs in the same way while the signal stays on one step, and noise does not move it."""
    step = 2 * UNIFORM_LIMIT * sd
    noise = np.sqrt(((kind == _Kind.WHITE) * sd**2).sum(axis=1))[:, None]
    steps_visited = np.nan_to_num(sums.greatest - sums.least)[:, None] / np.where(step > 0, step, np.inf)
    return np.where(
        (noise >= _NOISE_THAT_DITHERS * step) & (steps_visited > 0), 0, 1 / np.maximum(steps_visited, 1)
    )
