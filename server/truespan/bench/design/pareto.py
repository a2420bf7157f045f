"""The Pareto set of a grid of choices. A point is one option's number for each choice; less is better."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...metrology.arrays import Floats, Integers

Point = tuple[int, ...]


class Axis(NamedTuple):
    options: int
    ordered: bool  # neighbouring options are alike, as rates are and instruments are not


def unbeaten(scores: Floats) -> Integers:
    """The rows that no other equals or betters in every column. Of equal rows, the first."""
    left, kept = np.lexsort(scores.T[::-1]), []
    while len(left):
        kept.append(left[0])
        left = left[(scores[left] < scores[left[0]]).any(axis=1)]
    return np.array(kept, np.int64)


def weighed(scores: Floats, weights: Sequence[float]) -> Floats:
    """Each row's weighted mean, with every column scaled from 0 at its best to 1 at its worst."""
    spread = np.ptp(scores, axis=0)
    scaled = (scores - scores.min(axis=0)) / np.where(spread > 0, spread, 1)
    return np.asarray(np.average(scaled, axis=1, weights=weights))


def explore(
    axes: Sequence[Axis], score: Callable[[list[Point]], Floats], probes: int, most: int
) -> dict[Point, Floats]:
    """The scores of the points that were tried, of which there are at most `most`.

    A Sobol sequence probes the grid evenly, which finds where the set lies but seldom its very points. So
    the neighbours of the best are tried next, until they bring nothing better.
    """
    tried: dict[Point, Floats] = {}
    best: list[Point] = []
    new = _probes(axes, probes)
    while new := new[: most - len(tried)]:
        tried.update(zip(new, score(new), strict=True))
        rivals = best + new
        best = [rivals[row] for row in unbeaten(np.array([tried[each] for each in rivals]))]
        risen = set(best).intersection(new)
        new = sorted({near for each in risen for near in _neighbours(each, axes) if near not in tried})
    return tried


def _probes(axes: Sequence[Axis], count: int) -> list[Point]:
    sizes = [axis.options for axis in axes]
    if math.prod(sizes) <= count:
        return list(itertools.product(*map(range, sizes)))
    from scipy.stats import qmc  # slow to import

    free = np.flatnonzero(np.array(sizes) > 1)
    shares = np.zeros((count, len(sizes)))
    shares[:, free] = qmc.Sobol(len(free), scramble=False).random_base2((count - 1).bit_length())[:count]
    return list(dict.fromkeys(map(tuple, (shares * sizes).astype(int).tolist())))


def _neighbours(point: Point, axes: Sequence[Axis]) -> Iterator[Point]:
    for place, (own, axis) in enumerate(zip(point, axes, strict=True)):
        for option in (own - 1, own + 1) if axis.ordered else range(axis.options):
            if 0 <= option < axis.options:
                yield (*point[:place], option, *point[place + 1 :])
