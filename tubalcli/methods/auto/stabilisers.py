"""Transforms under which counts and concentrations vary about equally at every level."""

from dataclasses import replace

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.solver.problem import Problem

_SKEWED = {"sqrt": 0.6, "log": 1.2}  # the skewness from which each is worth a trial
_LOG_OFFSET = 0.25  # of the mean, so that zeros stay near the other small values


def worth_trying(problem: Problem) -> list[str]:
    """For data of one sign with a long tail."""
    values = problem.values * np.sign(problem.mean)
    if values.min() < 0 or not problem.deviation:
        return []
    skewness = np.mean(((values - values.mean()) / problem.deviation) ** 3)
    return [name for name, least in _SKEWED.items() if skewness > least]


class Stabiliser:
    def __init__(self, name: str, problem: Problem) -> None:
        self._name, self._sign, self._offset = name, np.sign(problem.mean), _LOG_OFFSET * abs(problem.mean)
        self._top = 2 * np.abs(problem.values).max()  # the inverse would turn a small overshoot into a huge one

    def _forward(self, sizes: Array) -> Array:
        return np.sqrt(sizes) if self._name == "sqrt" else np.log1p(sizes / self._offset)

    def forward(self, problem: Problem) -> Problem:
        return replace(problem, entries=self._forward(np.maximum(self._sign * problem.values, 0)), scale=1.0)

    def inverse(self, estimate: Array) -> Array:
        estimate = estimate.clip(0, self._forward(self._top))
        return self._sign * (estimate**2 if self._name == "sqrt" else self._offset * np.expm1(estimate))

    def moved(self, estimate: Array, step: Array) -> Array:
        """After a step on the transformed scale."""
        return self.inverse(self._forward(np.abs(estimate)) + step)
