"""Transforms under which counts and concentrations vary about equally at every level."""

from dataclasses import replace

import numpy as np

from tubalcli.base.arrays import TINY, Array
from tubalcli.base.roles import axes_of
from tubalcli.solver.problem import Problem

_SKEWED = {"sqrt": 1.3, "log": 4.0}  # the skewness from which each is worth a trial
_LOG_OFFSET = 0.25  # of the mean, so that zeros stay near the other small values
_OVERSHOOT = 2  # times the largest reading. A small overshoot would come back from the transform as a huge one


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
    """The transform of this name, or none. It leaves alone the variables that have no long tail."""

    def __init__(self, name: str | None, problem: Problem) -> None:
        self._name = name
        if name:
            variables = [values if values.size else np.zeros(1) for values in _variables(problem)]
            facts = [(values.mean(), np.abs(values).max(), bool(transforms_for(values))) for values in variables]
            means, largest, is_skewed = np.array(facts).T[:, problem.variables]
            self._sign, self._offset = np.sign(means), _LOG_OFFSET * np.abs(means) + TINY
            self._applies = is_skewed.astype(bool) | (len(variables) == 1)
            self._top = _OVERSHOOT * largest

    def _shrunk(self, sizes: Array) -> Array:
        return np.sqrt(sizes) if self._name == "sqrt" else np.log1p(sizes / self._offset)

    def forward(self, problem: Problem) -> Problem:
        if not self._name:
            return problem
        values = problem.filled()
        shrunk = np.where(self._applies, self._shrunk(np.maximum(self._sign * values, 0)), values)
        return replace(problem, entries=shrunk[problem.observed], scale=1.0, hints=problem.roles)

    def inverse(self, estimate: Array) -> Array:
        if not self._name:
            return estimate
        shrunk = estimate.clip(0, self._shrunk(self._top))
        sizes = shrunk**2 if self._name == "sqrt" else self._offset * np.expm1(shrunk)
        return np.where(self._applies, self._sign * sizes, estimate)
