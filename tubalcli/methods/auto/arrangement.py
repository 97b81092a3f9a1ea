"""The data in the one order that `auto` works in, so that the user's order of axes and of items makes no difference.

Space comes first, then bands, items and time; a table stays rows by columns. Items are sorted by their mean, and
an ordered axis runs from the side that has more readings.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.roles import ORDERED, Axes, axes_of
from tubalcli.methods.auto.parameters import Auto
from tubalcli.problem.assessment import Assessment
from tubalcli.problem.gap_kinds import Gaps
from tubalcli.problem.problem import Problem

_RANKS = {"space": 0, "band": 1, "item": 2, "variable": 2, "time": 3}


class Arrangement:
    def __init__(self, problem: Problem, p: Auto, axes: Sequence[int] = ()) -> None:
        """Arrange the problem. `axes`, if given, is the order of axes chosen for another piece of the same data."""
        roles, shape = problem.roles, problem.shape
        table = problem.table if roles in (("time", "variable"), ("item", "variable")) and not p.sigma else None
        self.axes = list(range(len(shape)))  # the user's axis at each place
        self._sorted: dict[int, Array] = {}
        # Exactly low-rank data shows no order along its tubes, yet their order matters, so it is not rearranged.
        if axes_of(roles, *ORDERED) and not table:
            self.axes.sort(key=lambda axis: (_RANKS[roles[axis]] if shape[axis] > 1 else len(_RANKS), shape[axis]))
            self.axes = list(axes or self.axes)
            if not axes_of(roles, "space"):
                self._sorted = {axis: _by_mean(problem, axis) for axis in axes_of(roles, "item")}
        dense = problem.dense()
        self._flipped = tuple(axis for axis in axes_of(roles, *ORDERED) if _runs_backwards(problem, dense, axis))
        if table and table.times is not None and self._flipped:
            table = replace(table, times=-table.times[::-1])

        observed = np.ascontiguousarray(self._forward(problem.observed))
        empty = None if problem.empty is None else self._forward(problem.empty)
        arranged_roles = tuple(roles[axis] for axis in self.axes)
        times = problem.axes.times
        if times is not None and roles.index("time") in self._flipped:
            times = -times[::-1]
        entries = self._forward(dense)[observed]
        self.problem = Problem(entries, observed, problem.scale, arranged_roles, empty, table, axes=Axes(times=times))
        tube_axis = -1 if p.tube_axis == -1 else [*self.axes, 1, 2].index(p.tube_axis % max(len(shape), 3))
        self.parameters = p.model_copy(update={"tube_axis": tube_axis})

    def _forward(self, tensor: Array) -> Array:
        for axis, order in self._sorted.items():
            tensor = tensor.take(order, axis)
        return np.flip(tensor, self._flipped).transpose(self.axes)

    def back(self, tensor: Array) -> Array:
        """Return the tensor in the user's order of axes and items. It may have length 1 along any axis."""
        tensor = np.flip(tensor.transpose(np.argsort(self.axes)), self._flipped)
        for axis, order in self._sorted.items():
            tensor = tensor.take(np.argsort(order), axis) if tensor.shape[axis] > 1 else tensor
        return tensor

    def assessment(self, found: Assessment) -> Assessment:
        """Return the assessment in the user's order of axes and items."""
        usual, lost, unseen = map(self.back, (found.gaps.usual, found.gaps.lost, found.gaps.unseen))
        return replace(found, rms=self.back(found.rms), gaps=Gaps(usual, lost, unseen), groups=self.back(found.groups))


def _by_mean(problem: Problem, axis: int) -> Array:
    return np.argsort([abs(slab.mean()) if slab.size else 0.0 for slab in problem.by_slab([axis], problem.values)])


def _runs_backwards(problem: Problem, dense: Array, axis: int) -> bool:
    """Return whether the readings' centroid lies past the middle of the axis. A tie is settled by their magnitudes."""

    def lean(weights: Array) -> float:
        lines = weights.reshape(-1, *weights.shape[axis:]) if axis else weights[None]
        profile = (
            lines.sum(axis=0, dtype=None if lines.dtype == bool else float).reshape(weights.shape[axis], -1).sum(axis=1)
        )
        return float((profile - profile[::-1]) @ np.arange(profile.size))

    return (lean(problem.observed) or lean(np.abs(dense / problem.scale))) > 0
