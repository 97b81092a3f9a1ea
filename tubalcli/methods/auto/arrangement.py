"""The data in the one order that `auto` works in, so that the user's order of axes and of items makes no difference.

Space comes first, then bands, items and time. Items are sorted by their mean, and variables lose their units.
"""

from collections.abc import Sequence

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.roles import ORDERED, axes_of
from tubalcli.solver.problem import Problem

_RANKS = {"space": 0, "band": 1, "item": 2, "variable": 2, "time": 3}


class Arrangement:
    def __init__(self, problem: Problem, *, keep_units: bool, axes: Sequence[int] = ()) -> None:
        """`axes` is the order of another piece of the same data."""
        roles, shape = problem.roles, problem.shape
        self.axes = list(range(len(shape)))  # the user's axis at each place
        self._sorted: dict[int, Array] = {}
        self._centre, self._unit = np.zeros([1] * len(shape)), np.ones([1] * len(shape))
        # Exactly low-rank data shows no order along its tubes, and yet has one. So it is left as it is.
        if axes_of(roles, *ORDERED):
            self.axes.sort(key=lambda axis: (_RANKS[roles[axis]] if shape[axis] > 1 else len(_RANKS), shape[axis]))
            self.axes = list(axes or self.axes)
            if not axes_of(roles, "space"):
                self._sorted = {axis: _by_mean(problem, axis) for axis in axes_of(roles, "item")}
        if (variables := axes_of(roles, "variable")) and not keep_units:
            slabs = problem.by_slab(variables, problem.values)
            kept = [n if axis in variables else 1 for axis, n in enumerate(shape)]
            self._centre = np.reshape([slab.mean() if slab.size else 0.0 for slab in slabs], kept)
            self._unit = np.reshape([slab.std() if slab.size else 0.0 for slab in slabs], kept)

        observed = self._forward(problem.observed)
        values = self._forward((problem.filled() - self._centre) / np.where(self._unit, self._unit, 1))[observed]
        empty = None if problem.empty is None else self._forward(problem.empty)
        arranged_roles = tuple(roles[axis] for axis in self.axes)
        self.problem = Problem(values * problem.scale, observed, problem.scale, arranged_roles, empty)

    def _forward(self, tensor: Array) -> Array:
        for axis, order in self._sorted.items():
            tensor = tensor.take(order, axis)
        return np.ascontiguousarray(tensor.transpose(self.axes))

    def mask(self, tensor: Array) -> Array:
        """Back in the user's order."""
        tensor = tensor.transpose(np.argsort(self.axes))
        for axis, order in self._sorted.items():
            tensor = tensor.take(np.argsort(order), axis)
        return tensor

    def sizes(self, tensor: Array) -> Array:
        """Back in the user's order and units, for differences."""
        return self.mask(tensor) * self._unit

    def estimate(self, tensor: Array) -> Array:
        return self.sizes(tensor) + self._centre


def _by_mean(problem: Problem, axis: int) -> Array:
    return np.argsort([abs(slab.mean()) if slab.size else 0.0 for slab in problem.by_slab([axis], problem.values)])
