"""Finds the Pareto set of a grid of choices: the points that no other point beats in every goal.

A point has the number of one option for each choice. A score has a number for each goal, and less is better.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...metrology.arrays import Floats, Integers

Point = tuple[int, ...]


class Axis(NamedTuple):
    """One choice of the grid."""

    options: int  # how many
    ordered: bool  # whether neighbouring options are alike, as rates are and instruments are not


def non_dominated(scores: Floats) -> Integers:
    """Return the rows that no other row equals or beats in every column. Of equal rows, the first is kept."""
    # In lexicographic order the first row is never dominated. Keep it, drop what it dominates, and repeat.
    remaining = np.lexsort(scores.T[::-1])
    kept = []
    while len(remaining):
        first = remaining[0]
        kept.append(first)
        remaining = remaining[(scores[remaining] < scores[first]).any(axis=1)]
    return np.array(kept, np.int64)


def weighted_scores(scores: Floats, weights: Sequence[float]) -> Floats:
    """Return each row's weighted mean, with every column scaled from 0 at its best to 1 at its worst."""
    spans = np.ptp(scores, axis=0)
    scaled = (scores - scores.min(axis=0)) / np.where(spans > 0, spans, 1)
    return np.asarray(np.average(scaled, axis=1, weights=weights))


def explore(
    axes: Sequence[Axis], score: Callable[[list[Point]], Floats], probes: int, max_points: int
) -> dict[Point, Floats]:
    """Search the grid for its Pareto set, and return the score of every point that was tried.

    First a Sobol sequence of `probes` points samples the grid evenly. That finds where the set lies, but
    seldom its exact points. So the neighbours of the best points are tried next, until they bring nothing
    better or `max_points` have been tried.
    """
    tried: dict[Point, Floats] = {}
    front: list[Point] = []
    batch = _probe_points(axes, probes)[:max_points]
    while batch:
        tried.update(zip(batch, score(batch), strict=True))
        candidates = front + batch
        front = [candidates[row] for row in non_dominated(np.array([tried[point] for point in candidates]))]
        new_on_front = set(front).intersection(batch)
        neighbours = {neighbour for point in new_on_front for neighbour in _neighbours(point, axes)}
        untried = sorted(point for point in neighbours if point not in tried)
        batch = untried[: max_points - len(tried)]
    return tried


def _probe_points(axes: Sequence[Axis], count: int) -> list[Point]:
    """Return at most `count` different points, spread evenly over the grid."""
    sizes = [axis.options for axis in axes]
    if math.prod(sizes) <= count:
        return list(itertools.product(*map(range, sizes)))
    from scipy.stats import qmc  # slow to import

    free_axes = np.flatnonzero(np.array(sizes) > 1)
    sobol = qmc.Sobol(len(free_axes), scramble=False)
    fractions = np.zeros((count, len(sizes)))
    fractions[:, free_axes] = sobol.random_base2((count - 1).bit_length())[:count]
    points = map(tuple, (fractions * sizes).astype(int).tolist())
    return list(dict.fromkeys(points))


def _neighbours(point: Point, axes: Sequence[Axis]) -> Iterator[Point]:
    """Yield the points that differ in one choice: by one step if it is ordered, and otherwise in any way."""
    for index, (current, axis) in enumerate(zip(point, axes, strict=True)):
        options = (current - 1, current + 1) if axis.ordered else range(axis.options)
        for option in options:
            if 0 <= option < axis.options:
                yield (*point[:index], option, *point[index + 1 :])
