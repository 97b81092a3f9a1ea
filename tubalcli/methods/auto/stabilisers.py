"""Variance-stabilising transforms, under which counts and concentrations vary about equally at every level."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tubalcli.base.arrays import TINY, Array
from tubalcli.base.roles import axes_of
from tubalcli.methods.auto.budget import Budget
from tubalcli.methods.auto.model import SAME_AXES, Adapter, Fit, Start
from tubalcli.problem.problem import Problem

TRANSFORMS = {"sqrt": 1.3, "log": 4.0}  # the skewness from which each is worth a trial
# The offset added before the logarithm, as a share of the median non-zero reading, so that zeros stay near the other
# small values.
_LOG_OFFSET = 0.5
# Fills are capped at this many times the largest reading, since the inverse transform would make a small overshoot
# huge.
_OVERSHOOT = 2


def transforms_for(values: Array) -> list[str]:
    """Return the names of the transforms worth trying. There are none unless the data has one sign and a long tail."""
    if not values.size or not np.ptp(values) or values.min() < 0 < values.max():
        return []
    sizes = np.abs(values)
    scores = (sizes - sizes.mean()) / sizes.std()
    skewness = np.mean(scores * scores * scores)  # NumPy's power is many times slower
    return [name for name, least in TRANSFORMS.items() if skewness > least]


def _variables(problem: Problem) -> list[Array]:
    return problem.by_slab(axes_of(problem.roles, "variable"), problem.values)


class Transform:
    """The square root or the logarithm, by `name`. Among several variables, it skips those with no long tail."""

    def __init__(self, name: str, problem: Problem) -> None:
        variables = [values if values.any() else np.ones(1) for values in _variables(problem)]
        facts = [(np.median(v[v != 0]), np.abs(v).max(), bool(transforms_for(v))) for v in variables]
        medians, largest, is_skewed = np.array(facts).T[:, problem.variables]
        self._name, self._sign, self._offset = name, np.sign(medians), _LOG_OFFSET * np.abs(medians) + TINY
        self._applies = is_skewed.astype(bool) | (len(variables) == 1)
        self._top = _OVERSHOOT * largest

    def _shrunk(self, sizes: Array) -> Array:
        return np.sqrt(sizes) if self._name == "sqrt" else np.log1p(sizes / self._offset)

    def forward(self, values: Array) -> Array:
        return np.where(self._applies, self._shrunk(np.maximum(self._sign * values, 0)), values)

    def inverse(self, estimate: Array) -> Array:
        shrunk = estimate.clip(0, self._shrunk(self._top))
        sizes = shrunk**2 if self._name == "sqrt" else self._offset * np.expm1(shrunk)
        return np.where(self._applies, self._sign * sizes, estimate)


@dataclass(frozen=True)
class Stabilised(Adapter):
    """Applies a model to the transformed readings, and transforms its estimate back."""

    transform: str

    def name(self, axes: Sequence[int] = SAME_AXES) -> str:
        return f"{self.model.name(axes)} on the {self.transform}"

    def suits(self, problem: Problem) -> bool:
        """Return whether the model suits the problem, and the transform suits at least half of its variables."""
        suited = [self.transform in transforms_for(values) for values in _variables(problem)]
        return 2 * sum(suited) >= len(suited) and self.model.suits(problem)

    def fit(self, problem: Problem, start: Start, budget: Budget) -> Fit:
        transform = start.earlier.state[0] if start.earlier else Transform(self.transform, problem)
        entries = transform.forward(problem.filled())[problem.observed]
        earlier = start.earlier.state[1] if start.earlier else None
        rough = Fit(transform.forward(start.rough.estimate)) if start.rough else None
        inner = replace(problem, entries=entries, scale=1.0, hints=problem.roles)
        fit = self.model.fit(inner, start._replace(earlier=earlier, rough=rough), budget)
        return Fit(transform.inverse(fit.estimate), (transform, fit))
