"""Finds gross errors among the observed entries, from those entries alone.

A plain fit and a robust one are compared on entries that neither saw. Natural data always has
some entries that a low-rank model fits badly, so nothing counts as an outlier unless the robust
fit predicts clearly better. The outliers are then the entries far from it, provided that they
are scattered.
"""

from typing import NamedTuple

import numpy as np

from tubalcli.algebra.svd import Shrinker
from tubalcli.arrays import Array
from tubalcli.methods.admm import Admm, RobustAdmm, follow
from tubalcli.methods.method import last_step
from tubalcli.methods.parameters import SpectralParameters
from tubalcli.methods.problem import Problem
from tubalcli.methods.schedule import DEFAULT_TOL
from tubalcli.methods.validation import Validation
from tubalcli.methods.workspace import Workspace
from tubalcli.penalties import p_shrink
from tubalcli.planes import long_axes

_FEWEST = 200  # observed entries; fewer prove nothing
_CLEARLY = 0.15  # the share of the plain fit's absolute error that the robust one must save
_CLUSTERED = 0.4  # the correlation between neighbours above which errors are no accidents
_FAR, _NEAR = 6.0, 2.0  # in median errors
_STEPS = 300
# (multiple of the usual λ, exponent of the outliers' shrinkage), for exactly low-rank and for natural data
_ROBUST = ((1.0, 0.0), (1.3, 0.5))


class Outliers(NamedTuple):
    mask: Array  # the observed entries that are surely wrong
    rest: Array  # the misfit of the other observed entries, among which smaller outliers may hide


def _shrinker(threshold: float) -> Shrinker:
    return lambda s, _: p_shrink(s, threshold, 0.5)


def _fit(problem: Problem, p: SpectralParameters, robust: tuple[float, float] | None = None) -> Array:
    space = Workspace(problem, p)
    admm = Admm(space)
    if robust:
        weight, exponent = robust[0] * space.entry_weight, robust[1]
        admm = RobustAdmm(space, lambda pull, t: p_shrink(pull, weight * t, exponent))
    return last_step(follow(admm, _shrinker, DEFAULT_TOL), _STEPS).estimate()


def find_outliers(problem: Problem, p: SpectralParameters) -> Outliers | None:
    """None if there is no evidence of any."""
    if problem.entries.size < _FEWEST:
        return None
    check = Validation.of_entries(problem)
    if not check.train.deviation:
        return None
    plain = np.abs(check.errors(_fit(check.train, p)))
    if np.median(plain) < 2e-3 * problem.deviation:
        return None
    fit = min((_fit(check.train, p, robust) for robust in _ROBUST), key=lambda x: np.median(np.abs(check.errors(x))))
    robust = np.abs(check.errors(fit))
    gain = plain - robust
    if gain.mean() < max(_CLEARLY * plain.mean(), 4 * gain.std() / np.sqrt(gain.size)):
        return None
    found = far_from(fit, problem, float(np.median(robust)))
    return found if _scattered(found.mask, problem.observed) else None


def _scattered(wrong: Array, observed: Array) -> bool:
    """False if an entry's neighbour tends to be wrong when it is: that is structure, such as a busy traffic link."""
    base = wrong.sum() / observed.sum()
    for axis in long_axes(wrong.shape):
        marked, seen = np.moveaxis(wrong, axis, 0), np.moveaxis(observed, axis, 0)
        pairs = (marked[:-1] & seen[1:]).sum()
        if (marked[:-1] & marked[1:]).sum() > pairs * (base + _CLUSTERED * (1 - base)):
            return False
    return bool(base)


def far_from(fit: Array, problem: Problem, typical: float) -> Outliers:
    """The observed entries that a robust `fit` with the median error `typical` disowns."""
    values = problem.values
    misfit = values - fit[problem.observed]
    distance = np.abs(misfit) / max(typical, 1e-6 * problem.deviation)
    wrong = distance > _FAR
    extreme = (values == values.min()) | (values == values.max())
    suspects = int((extreme & wrong).sum())
    if suspects >= 10 and extreme[np.argpartition(distance, -suspects)[-suspects:]].mean() > 0.5:
        # Salt and pepper: the other entries are merely hard to predict.
        wrong, misfit = extreme & (distance > _NEAR), np.zeros_like(misfit)
    mask = np.zeros(problem.shape, bool)
    mask[problem.observed] = wrong
    return Outliers(mask, misfit[~wrong])
