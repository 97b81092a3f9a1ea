"""Gaps that no method is asked to fill: variables with no reading, and outages that the user finds too long."""

from dataclasses import replace

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError
from tubalcli.base.roles import axes_of
from tubalcli.base.table import usual_step
from tubalcli.problem.gap_kinds import unread_variables
from tubalcli.problem.problem import Problem
from tubalcli.problem.tables.pivot import Pivot


def _long_runs(observed: Array, steps: Array, most: int) -> Array:
    """Return a mask of the gaps longer than `most` steps along the first axis, whose positions are `steps`."""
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


def without_unfillable(problem: Problem, max_gap: int | None) -> tuple[Problem, list[str]]:
    """Return the problem with unread variables and gaps of over `max_gap` steps left empty, and notes for the user."""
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
