"""The kinds of data, and `auto`'s prior blend for each. `python -m benchmarks.priors` computes the priors."""

from collections import defaultdict

import numpy as np

from tubalcli.algebra.differences import steps_between_readings
from tubalcli.base.arrays import TINY
from tubalcli.base.planes import has_several_planes, is_colour
from tubalcli.methods.priors.non_local import has_frames
from tubalcli.problem.problem import Problem
from tubalcli.problem.regions import centred
from tubalcli.validation.folds.remoteness import sample

PRIORS = {
    "picture": {"nonlocal": 0.79, "smooth": 0.21},
    "video": {"nonlocal": 1.0},
    "cube": {"kriging": 0.39, "nonlocal": 0.13, "smooth": 0.48},
    "field": {"kriging": 1.0},
    "series": {"kriging": 1.0},
    "table": {"interpolation": 0.14, "kriging": 0.4, "regression": 0.46},
}

# Data is a picture or video up to the first value of `_evenness`, and a field from the second on.
_EVENNESS = (0.55, 0.7)
_JUDGED = 512  # the side, in pixels, of the patch on which evenness is measured


def _evenness(problem: Problem) -> float:
    """Return the mean size of the steps between neighbouring readings, over their root mean square.

    Normally distributed steps give 0.8. A picture gives less, since most of its steps are small and a few are edges.
    """
    lengths = [min(n, _JUDGED) if axis < 2 else 1 for axis, n in enumerate(problem.shape)]
    plane = centred(sample(problem.observed, 1)[:, 0].tolist(), lengths, problem.shape)[:2]
    part = problem.cut((*plane, *(slice(0, n) for n in problem.shape[2:])))
    nearest = []
    for axis in (0, 1):
        steps, lags = steps_between_readings(part.filled(), part.observed, axis)
        nearest.append(steps[lags == lags.min(initial=part.shape[axis])])
    sizes = np.abs(np.concatenate(nearest))
    return float(sizes.sum() / (np.sqrt(sizes.size * (sizes @ sizes)) + TINY))


def kinds_of(problem: Problem) -> dict[str, float]:
    """Return the degree, from 0 to 1, to which the arranged data is of each kind."""
    if problem.table:
        return {"table": 1.0}
    if problem.roles[:2] != ("space", "space"):
        return {"series": 1.0}
    if has_several_planes(problem.shape) and not has_frames(problem):
        return {"cube": 1.0}
    field = 0.0 if is_colour(problem.shape) else float(np.interp(_evenness(problem), _EVENNESS, (0, 1)))
    return {"video" if has_frames(problem) else "picture": 1 - field, "field": field}


def prior_of(kinds: dict[str, float]) -> dict[str, float]:
    """Return the prior weight of each family of models, for a mix of `kinds`. Any other name has a weight of 0."""
    weights = defaultdict[str, float](float)
    for kind, share in kinds.items():
        for family, weight in PRIORS[kind].items():
            weights[family] += share * weight
    return weights
