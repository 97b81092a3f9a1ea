"""Entries that stay empty and take no part in a solve, such as land among sea temperatures."""

from dataclasses import replace

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError
from tubalcli.base.gaps import fit_mask
from tubalcli.base.roles import Hints, axes_of
from tubalcli.solver.blanks import never_observed
from tubalcli.solver.problem import Problem

UNOBSERVED = "unobserved"  # in place of a mask: the places that are never observed


def fit_empties(mask: Array, data: Array, observed: Array, hints: Hints) -> Array:
    """A mask broadcast to the data. A map lies along the axes of space, wherever they are."""
    if mask.ndim < data.ndim:
        space = axes_of(Problem.select(data, observed & np.isfinite(data), hints).roles, "space")
        trailing = list(range(data.ndim - mask.ndim, data.ndim))
        for axes in (space, list(range(mask.ndim)), trailing):
            if mask.shape == tuple(data.shape[axis] for axis in axes):
                others = [axis for axis in range(data.ndim) if axis not in axes]
                return np.broadcast_to(np.expand_dims(mask, others), data.shape)
    if mask.ndim == data.ndim and all(m in (1, n) for m, n in zip(mask.shape, data.shape, strict=True)):
        return np.broadcast_to(mask, data.shape)
    return fit_mask(mask, data.shape)


def with_empties(data: Array, observed: Array, hints: Hints, empty: Array | None) -> tuple[Problem, list[str]]:
    """The problem, and any warnings. Without a mask, the places that are never observed stay empty."""
    if empty is None:
        problem = Problem.select(data, observed, hints)
        return replace(problem, hints=problem.roles, empty=never_observed(observed, problem.roles)), []
    if not (observed & ~empty).any():
        raise InputError("every observed entry is to be kept empty; check the sense of that mask")
    warnings = []
    if count := np.count_nonzero(observed & empty):
        warnings.append(
            f"{count} entries that are to be kept empty hold a value; they take no part, and come back empty"
        )
    return replace(Problem.select(data, observed & ~empty, hints), empty=empty), warnings
