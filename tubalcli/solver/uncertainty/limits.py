"""The values that data cannot pass: its sign, its type's range, and a level at which it saturates."""

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.roles import axes_of
from tubalcli.solver.problem import Problem

_FEWEST_SATURATED = 10  # entries


def _ceiling(values: Array) -> float:
    """The largest value, if more entries sit on it than on the next one, as at 100% humidity."""
    top = values.max()
    if top <= 0:
        return 0.0 if values.min() < 0 else np.inf
    count, below = np.count_nonzero(values == top), values[values < top]
    if count >= _FEWEST_SATURATED and below.size and count > 2 * np.count_nonzero(below == below.max()):
        return float(top)
    return np.inf


def limits_of(entries: Array) -> tuple[float, float]:
    if not entries.size:
        return -np.inf, np.inf
    values = entries.astype(float)
    low, high = 0.0 - _ceiling(-values), _ceiling(values)
    if entries.dtype.kind != "f":
        low, high = max(low, np.iinfo(entries.dtype).min), min(high, np.iinfo(entries.dtype).max)
    return low, high


def natural_limits(problem: Problem) -> tuple[Array, Array]:
    """The least and the greatest, in the data's units. Each variable has its own; they broadcast to the data."""
    axes = axes_of(problem.roles, "variable")
    shape = [n if axis in axes else 1 for axis, n in enumerate(problem.shape)]
    limits = np.array([limits_of(entries) for entries in problem.by_slab(axes, problem.entries)])
    return limits[:, 0].reshape(shape), limits[:, 1].reshape(shape)
