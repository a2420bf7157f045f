"""Ridge regression of one time series on others, with its penalty chosen by cross-validation.

Neighbouring rows of a time series resemble each other. So a model that is tested on rows picked at random
has nearly seen them already, and looks better than it is. Here the record is cut into consecutive parts, and
each part is predicted by a model that was fitted to the others.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats

_PARTS = 5
_PENALTIES = 10.0 ** np.arange(-6, 2)  # for inputs that are scaled to a variance of 1


class Ridge(NamedTuple):
    """A model that predicts `intercept` + `weights` · inputs."""

    intercept: float
    weights: Floats
    unseen_errors: Floats  # the target less the prediction for each row, by a model that had not seen it


def fit_ridge(inputs: Floats, target: Floats) -> Ridge:
    """Fit a model. `inputs` has a row for each time and a column for each input.

    >>> x = np.arange(20.0)[:, None]
    >>> fit_ridge(x, 3 + 2 * x[:, 0]).weights.round(3).tolist()
    [2.0]
    """
    centre = inputs.mean(axis=0)
    # An input that never changed can explain nothing. Its scatter is the rounding of its mean.
    scale = np.where(np.ptp(inputs, axis=0) > 0, inputs.std(axis=0), np.inf)
    scaled = (inputs - centre) / scale
    part = np.arange(len(target)) * _PARTS // len(target)

    errors = np.empty((len(_PENALTIES), len(target)))
    for left_out in range(_PARTS):
        is_unseen = part == left_out
        intercepts, weights = _solve(scaled[~is_unseen], target[~is_unseen])
        errors[:, is_unseen] = target[is_unseen] - intercepts[:, None] - weights @ scaled[is_unseen].T
    best = int((errors**2).sum(axis=1).argmin())

    intercepts, weights = _solve(scaled, target)
    unscaled = weights[best] / scale
    return Ridge(float(intercepts[best] - unscaled @ centre), unscaled, errors[best])


def _solve(inputs: Floats, target: Floats) -> tuple[Floats, Floats]:
    """Return the intercept and the weights for each penalty."""
    centre = inputs.mean(axis=0)
    centred = inputs - centre
    covariance = centred.T @ centred / len(target)
    with_target = centred.T @ (target - target.mean()) / len(target)
    identity = np.eye(len(centre))
    weights = np.array([np.linalg.solve(covariance + each * identity, with_target) for each in _PENALTIES])
    return target.mean() - weights @ centre, weights
