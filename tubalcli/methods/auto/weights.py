"""The stack's weights: not negative, summing to 1, and shrunk toward a prior while the evidence is slight.

For the held-out residuals E of the models, from n whole gaps, the weights w minimise

    log ‖E·w‖² + (λ/n)·‖w − prior‖²

The logarithm lets a model that is far better win on a few gaps, while a near tie leaves the weights at the prior.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from tubalcli.base.arrays import TINY, Array
from tubalcli.methods.auto.model import Model

_PRIOR_GAPS = 6.0  # λ
_CAPPED = 0.95  # the quantile of the gaps' errors above which they count no more, so that a few peaks do not decide
_REFINEMENTS = 3  # of the error that scales the penalty


class Weighed(NamedTuple):
    weights: Array  # variables x models
    loss: float  # the mean over the variables of half the objective, which is near the logarithm of the RMSE


class _Variable(NamedTuple):
    products: Array  # of each two models' residuals
    gaps: float  # their effective number


class Evidence:
    """The models' residuals at the same held-out readings, each of which has a gap's number and a variable's."""

    def __init__(self, residuals: Mapping[Model, Array], gap_numbers: Array, variables: Array, count: int) -> None:
        self.models, self.count = list(residuals), count
        self.residuals, self.variables = np.array(list(residuals.values()), float), variables
        rows = {int(number): variables == number for number in np.unique(variables)}
        self._variables = {n: _summary(self.residuals[:, own], gap_numbers[own]) for n, own in rows.items()}

    def error(self, model: Model) -> float:
        """The geometric mean of the variables' RMSE, with the peaks capped."""
        at = self.models.index(model)
        return float(np.exp(np.mean([np.log(each.products[at, at] + TINY) for each in self._variables.values()]) / 2))

    def weigh(self, models: Sequence[Model]) -> Weighed:
        """The blend of these models alone. A variable of which nothing was held out gets the prior."""
        at, is_prior = [self.models.index(model) for model in models], np.array([m.is_prior for m in models], float)
        prior = is_prior / is_prior.sum() if is_prior.any() else np.zeros(len(models))
        weights, losses = np.tile(prior if prior.any() else 1 / len(models), (self.count, 1)) * np.ones(len(models)), []
        for number, (products, gaps) in self._variables.items():
            weights[number], loss = _shrunk(products[np.ix_(at, at)], prior, _PRIOR_GAPS / gaps)
            losses.append(loss + (0 if prior.any() else _PRIOR_GAPS / gaps / 2))
        return Weighed(weights, float(np.mean(losses)))


def _summary(residuals: Array, gap_numbers: Array) -> _Variable:
    gap = np.unique(gap_numbers, return_inverse=True)[1]
    sizes = np.bincount(gap)
    least = np.min([np.bincount(gap, each**2) for each in residuals], axis=0) / sizes  # each gap's mean square
    cap = max(np.quantile(least, _CAPPED, method="inverted_cdf", weights=sizes), TINY)
    damping = 1 / np.maximum(least / cap, 1) if cap > TINY else np.ones(sizes.size)
    totals = damping * sizes * (least + least.mean() * 1e-3) + TINY
    return _Variable(residuals * damping[gap] @ residuals.T / gap.size, float(totals.sum() ** 2 / (totals @ totals)))


def _shrunk(products: Array, prior: Array, strength: float) -> tuple[Array, float]:
    """The weights, and half the objective."""
    away = np.eye(prior.size) - prior[:, None]  # times weights that sum to 1, it gives their distance from the prior
    penalty, square = strength * away.T @ away, float(np.diag(products).min()) + TINY
    for _ in range(_REFINEMENTS):
        weights = _least_on_the_simplex(products / square + penalty)
        square = max(float(weights @ products @ weights), 0.0) + TINY
    return weights, (np.log(square) + weights @ penalty @ weights) / 2


def _least_on_the_simplex(form: Array) -> Array:
    """The weights, not negative and summing to 1, with the least wᵀ·form·w."""
    unit = np.sqrt(np.diag(form) + TINY)
    values, vectors = np.linalg.eigh(form / np.outer(unit, unit))
    root = np.sqrt(values.clip(0))[:, None] * vectors.T
    weights = nnls(np.vstack([root, unit.min() / unit]), np.r_[np.zeros(len(root)), 1])[0] / unit
    return np.asarray(weights / weights.sum())
