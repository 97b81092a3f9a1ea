"""Entries that stay empty and take no part in a solve, such as land among sea temperatures, or a long outage."""

from dataclasses import replace

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError
from tubalcli.base.gaps import fit_mask
from tubalcli.base.roles import Hints, Roles, axes_of
from tubalcli.base.table import usual_step
from tubalcli.solver.gap_kinds import never_observed, unread_variables
from tubalcli.solver.problem import Problem
from tubalcli.solver.tables.pivot import Pivot

UNOBSERVED = "unobserved"  # in place of a mask: the places that are never observed


def fit_empty_mask(mask: Array, data: Array, observed: Array, hints: Hints) -> Array:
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


def keeping_empty(problem: Problem, empty: Array | None) -> tuple[Problem, list[str]]:
    """The problem, and any warnings. Without a mask, the places that are never observed stay empty."""
    if empty is None:
        return replace(problem, hints=problem.roles, empty=never_observed(problem.observed, problem.roles)), []
    kept = ~empty[problem.observed]
    if not kept.any():
        raise InputError("every observed entry is to be kept empty; check the sense of that mask")
    warnings = []
    if count := np.count_nonzero(~kept):
        warnings.append(
            f"{count} entries that are to be kept empty hold a value; they take no part, and come back empty"
        )
    entries = problem.entries[kept]
    scale = float(np.abs(entries, dtype=float).max()) or 1.0
    return replace(problem, entries=entries, observed=problem.observed & ~empty, scale=scale, empty=empty), warnings


def _long_runs(observed: Array, steps: Array, most: int) -> Array:
    """Along the first axis, whose positions are at `steps`: the gaps with more than `most` steps between readings."""
    places = steps.reshape(-1, *[1] * (observed.ndim - 1))
    last = np.maximum.accumulate(np.where(observed, places, steps[0] - 1))
    following = np.minimum.accumulate(np.where(observed, places, steps[-1] + 1)[::-1])[::-1]
    return np.rint(following - last) - 1 > most


def _outages(problem: Problem, most: int) -> Array:
    if problem.table and problem.table.times is not None and problem.roles[0] == "time":
        pivot = Pivot(problem)
        times = np.asarray(pivot.times)
        return pivot.back(_long_runs(pivot.forward(problem.observed, False), times / usual_step(times), most))
    axes = axes_of(problem.roles, "time")
    if not axes:
        raise InputError(f"--max-gap needs time, and the axes are {','.join(problem.roles)}; name it in the roles")
    if len(axes) > 1 and (len(axes) > 2 or problem.main_axes[0] not in axes):
        raise InputError("--max-gap needs one axis of time, or hours and days; say which it is in the roles")
    axes.sort(key=lambda axis: axis in problem.main_axes)  # the days, then the hours within each
    lines = np.moveaxis(problem.observed, axes, range(len(axes)))
    series = lines.reshape(-1, *lines.shape[len(axes) :])
    runs = _long_runs(series, np.arange(len(series), dtype=np.int32), most)
    return np.moveaxis(runs.reshape(lines.shape), range(len(axes)), axes)


def outages_in(observed: Array, roles: Roles, most: int) -> Array:
    """For a piece of an array with one axis of time."""
    return _outages(Problem(np.zeros(int(observed.sum())), observed, 1.0, roles), most)


def without_unfillable(problem: Problem, max_gap: int | None) -> tuple[Problem, list[str]]:
    """Variables with no reading stay empty, and so do runs of more than `max_gap` steps."""
    empty, notes = np.zeros(problem.shape, bool), []
    if problem.table and problem.roles[-1] == "variable":
        pivot = Pivot(problem)
        empty |= pivot.back(pivot.forward(problem.observed, False).sum(axis=0) == 0)
    elif problem.empty_slabs() and "variable" in problem.roles:
        empty |= unread_variables(problem.observed, problem.roles)
    if max_gap is not None:
        outages = _outages(problem, max_gap) & problem.gaps & ~empty
        notes.append(f"{np.count_nonzero(outages)} entries lie in gaps of more than {max_gap} steps, and stay empty")
        empty |= outages
    if not empty.any():
        return problem, notes
    return replace(problem, hints=problem.roles, empty=empty if problem.empty is None else empty | problem.empty), notes


def side_counts(on: Array, known: Array) -> Array:
    """Where a mask is zero, and where it is not: the entries, and the readings."""
    return np.array([[side.sum(), (side & known).sum()] for side in (~on, on)], float)


def is_empty_where_zero(counts: Array) -> bool:
    """Of a mask variable's sides, the one with the smaller share of readings stays empty."""
    shares = counts[:, 1] / np.maximum(counts[:, 0], 1)
    return bool(shares[1] > shares[0])
