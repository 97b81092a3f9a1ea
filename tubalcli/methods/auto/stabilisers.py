"""Transforms under which counts and concentrations vary about equally at every level."""

from dataclasses import replace

import numpy as np

from tubalcli.base.arrays import TINY, Array
from tubalcli.base.roles import axes_of
from tubalcli.solver.problem import Problem

_SKEWED = {"sqrt": 0.6, "log": 1.2}  # the skewness from which each is worth a trial
_LOG_OFFSET = 0.25  # of the mean, so that zeros stay near the other small values


def transforms_for(values: Array) -> list[str]:
    """For data of one sign with a long tail."""
    if not values.size or not np.ptp(values) or values.min() < 0 < values.max():
        return []
    sizes = np.abs(values)
    skewness = np.mean(((sizes - sizes.mean()) / sizes.std()) ** 3)
    return [name for name, least in _SKEWED.items() if skewness > least]


def _variables(problem: Problem) -> list[Array]:
    return problem.by_slab(axes_of(problem.roles, "variable"), problem.values)


def worth_trying(problem: Problem) -> list[str]:
    """Those that suit the data, or at least half of its variables."""
    suited = [transforms_for(values) for values in _variables(problem)]
    return [name for name in _SKEWED if 2 * sum(name in each for each in suited) >= len(suited)]


class Stabiliser:
    """It leaves alone the variables that have no long tail."""

    def __init__(self, name: str, problem: Problem) -> None:
        def each(values: list[float]) -> Array:
            return np.reshape(
                values, [n if role == "variable" else 1 for n, role in zip(problem.shape, problem.roles, strict=True)]
            )

        variables = [values if values.size else np.zeros(1) for values in _variables(problem)]
        means = each([values.mean() for values in variables])
        self._name, self._sign, self._offset = name, np.sign(means), _LOG_OFFSET * np.abs(means) + TINY
        self._applies = each([len(variables) == 1 or bool(transforms_for(values)) for values in variables])
        self._top = 2 * each([np.abs(values).max() for values in variables])  # an overshoot would become a huge one

    def _shrunk(self, sizes: Array) -> Array:
        return np.sqrt(sizes) if self._name == "sqrt" else np.log1p(sizes / self._offset)

    def _forward(self, values: Array) -> Array:
        return np.where(self._applies, self._shrunk(np.maximum(self._sign * values, 0)), values)

    def forward(self, problem: Problem) -> Problem:
        return replace(problem, entries=self._forward(problem.filled())[problem.observed], scale=1.0)

    def inverse(self, estimate: Array) -> Array:
        shrunk = estimate.clip(0, self._shrunk(self._top))
        sizes = shrunk**2 if self._name == "sqrt" else self._offset * np.expm1(shrunk)
        return np.where(self._applies, self._sign * sizes, estimate)

    def moved(self, estimate: Array, step: Array) -> Array:
        """After a step on the transformed scale."""
        return self.inverse(self._forward(estimate) + step)
