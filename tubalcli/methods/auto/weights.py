"""The stack's weights: not negative, summing to 1, and shrunk toward a prior while the evidence is slight.

The weights with the least held-out error gain something over the prior's. That gain, over its standard error among
whole gaps, is a t statistic, and the weights go the share t⁴/(t⁴ + h⁴) of the way from the prior. So a model that is
clearly better on a few gaps wins, and one that is better by the luck of one gap does not. This is done twice: from
the prior's shares of its models to their best blend, and from there, with a larger h, to that of all.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from tubalcli.base.arrays import TINY, Array
from tubalcli.methods.auto.model import Model

_CAPPED = 0.97  # the gaps' errors are capped at this quantile, so that a few peaks do not decide the weights
# About this many gaps are capped at most, as many as one bright spot spoils. Large errors in more gaps than that are
# not luck: in a clip, they are what moves.
_PEAKS = 30
# A gap whose squared error is over this many times the cap counts less the worse it is, as in Hampel's estimator. Even
# capped, a few readings of the sun would outweigh all of the scene round it.
_WILD = 100
_HALFWAY = 2.0  # h: the t statistic at which the weights have gone half of the way
_HALFWAY_AMONG_PRIORS = 1.0
# This over the squared number of gaps is added to the gain's variance, since one or two gaps cannot show how much gaps
# differ.
_LEAST_VARIANCE = 0.1


class Weighed(NamedTuple):
    weights: Array  # variables x models
    # The log of the factor by which this blend's RMSE is expected to exceed that of the blend of all models.
    excess: float


class Evidence:
    """The models' residuals at the same held-out readings, each of which has a gap number and a variable number."""

    def __init__(
        self, residuals: Mapping[Model, Array], gap_numbers: Array, variables: Array, count: int, codes: Collection[int]
    ) -> None:
        """Take the residuals of `count` variables. Those in `codes` hold classes, which cannot be averaged."""
        self.models, self._count, self._codes = list(residuals), count, codes
        self.residuals = np.array(list(residuals.values()), float)
        self._prior = np.array([model.prior for model in self.models], float)
        rows = {int(number): variables == number for number in np.unique(variables)}
        self._variables = {
            number: _Variable(self.residuals[:, own], gap_numbers[own], self._prior) for number, own in rows.items()
        }

    def error(self, model: Model) -> float:
        """Return the geometric mean of the model's RMSE over the variables, with the peaks capped."""
        at = self.models.index(model)
        return float(np.exp(np.mean([np.log(each.products[at, at] + TINY) for each in self._variables.values()]) / 2))

    def weigh(self, models: Sequence[Model], *, shrunk: bool = True) -> Weighed:
        """Return the blend of `models` nearest to the blend of all. A variable with no evidence gets the prior."""
        at = [self.models.index(model) for model in models]
        prior = self._prior[at] if self._prior[at].any() else np.ones(len(at))
        weights, excesses = np.tile(prior / prior.sum(), (self._count, 1)), []
        for number, variable in self._variables.items():
            distances = variable.distances[shrunk][np.ix_(at, at)]
            weights[number] = least_on_the_simplex(distances)
            if number in self._codes:
                weights[number] = np.eye(len(at))[np.diag(variable.products)[at].argmin()]
            excesses.append(np.log1p(max(weights[number] @ distances @ weights[number], 0)) / 2)
        return Weighed(weights, float(np.mean(excesses)))


class _Variable:
    def __init__(self, residuals: Array, gap_numbers: Array, shares: Array) -> None:
        gap = np.unique(gap_numbers, return_inverse=True)[1]
        residuals = residuals * np.sqrt(_damping(residuals, gap))[gap]
        self.products = residuals @ residuals.T / gap.size
        best = shrunk = least_on_the_simplex(self.products)
        if (is_prior := shares > 0).any():
            among_priors = np.zeros(is_prior.size)
            among_priors[is_prior] = least_on_the_simplex(self.products[np.ix_(is_prior, is_prior)])
            prior = shrunk_toward(among_priors, shares / shares.sum(), residuals, gap, _HALFWAY_AMONG_PRIORS)
            shrunk = shrunk_toward(best, prior, residuals, gap, _HALFWAY)
        self.distances = {False: _distances(residuals, best), True: _distances(residuals, shrunk)}


def _damping(residuals: Array, gap: Array) -> Array:
    """Return a weight for each gap that caps the models' median squared error there."""
    sizes = np.bincount(gap)
    typical = np.median([np.bincount(gap, each**2) for each in residuals], axis=0) / sizes
    cap = np.quantile(np.repeat(typical, sizes), max(_CAPPED, 1 - _PEAKS / sizes.size))
    if cap <= TINY:
        return np.ones(sizes.size)
    return 1 / np.maximum(typical / cap, 1) / np.maximum(typical / (_WILD * cap), 1)


def shrunk_toward(best: Array, prior: Array, residuals: Array, gap: Array, halfway: float) -> Array:
    """Return weights between `prior` and `best`, as near to `best` as its gain over whole gaps bears out."""
    t = _t_statistic(*(np.bincount(gap, (weights @ residuals) ** 2) + TINY for weights in (prior, best)))
    return prior + t**4 / (t**4 + halfway**4) * (best - prior)


def _t_statistic(before: Array, after: Array) -> float:
    """Return the t statistic of the log ratio of two total squared errors, given each gap's part of them."""
    first, second = before / before.sum(), after / after.sum()
    gaps = 4 / np.sum((first + second) ** 2)  # the effective number of gaps, by Kish's formula
    variance = np.sum((first - second) ** 2) * gaps / max(gaps - 1, 1) + _LEAST_VARIANCE / gaps**2
    return float(np.log(before.sum() / after.sum()) / np.sqrt(variance))


def _distances(residuals: Array, weights: Array) -> Array:
    """Return the quadratic form of another blend's squared distance from this one, over this one's squared error."""
    blend = weights @ residuals
    return (residuals - blend) @ (residuals - blend).T / (blend @ blend + TINY)


def least_on_the_simplex(form: Array) -> Array:
    """Return the non-negative weights w, summing to 1, that minimise wᵀ·form·w."""
    unit = np.sqrt(np.diag(form) + TINY)
    values, vectors = np.linalg.eigh(form / np.outer(unit, unit))
    root = np.sqrt(values.clip(0))[:, None] * vectors.T
    weights = nnls(np.vstack([root, unit.min() / unit]), np.r_[np.zeros(len(root)), 1])[0] / unit
    return np.asarray(weights / weights.sum())
