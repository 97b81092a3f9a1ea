"""A small part of the data, on which models are screened and outliers are looked for."""

from math import prod

import numpy as np

from tubalcli.algebra.differences import steps_between_readings
from tubalcli.base.arrays import Array, Box, Shape
from tubalcli.base.planes import long_axes
from tubalcli.methods.auto.array_models import Interpolation
from tubalcli.methods.auto.budget import WINDOW, Budget
from tubalcli.methods.auto.model import Start
from tubalcli.methods.outliers.detector import find_outliers, shows_outliers
from tubalcli.problem.problem import Problem
from tubalcli.problem.regions import centred
from tubalcli.validation.folds.splitter import cell_of
from tubalcli.validation.held_out import Validation

_LEAST_SAVING = 3  # times fewer entries than the work that it screens for
_SHORTEST = 32  # entries. No side is cut below this
_SHRINK = 0.9  # the longest side is cut by this factor, again and again
_PLACES = 8  # that are looked at
_SECOND_LOOK = 6  # times the first window's entries, for one that checks an alarm
_FEWEST_READINGS = 300
PREDICTABLE = 0.8  # of the deviation: a window with a larger held-out error shows no local structure


def window_on(problem: Problem, entries: int, work: int) -> Problem | None:
    """The hardest of a few parts round gaps, of so many entries. None if it would save little of the `work`."""
    gaps = problem.gaps
    sides = _sides(problem, cell_of(gaps, problem.observed), entries)
    if _LEAST_SAVING * prod(sides) > work:
        return None
    places = np.flatnonzero(gaps) if gaps.any() else np.arange(gaps.size)
    chosen = places[((np.arange(_PLACES) + 0.5) / _PLACES * places.size).astype(int)]
    boxes: list[Box] = [
        centred(at, sides, problem.shape) for at in np.transpose(np.unravel_index(chosen, problem.shape))
    ]
    parts = [part for part in problem.parts(boxes) if part.entries.size >= _FEWEST_READINGS and part.deviation]
    return max(parts, key=lambda part: _roughness(part) * min(part.entries.size, part.gaps.sum() + 1), default=None)


def _roughness(part: Problem) -> float:
    """The mean squared step from a reading to the next, along the axis where that is least."""
    along_each = (steps_between_readings(part.filled(), part.observed, axis)[0] for axis in long_axes(part.shape))
    return min((float(np.mean(steps**2)) for steps in along_each if steps.size), default=0.0)


def _sides(problem: Problem, cell: Shape, entries: int) -> Shape:
    """Longer where the gaps are. Variables stay whole."""
    sides = list(problem.shape)
    while prod(sides) > entries:
        long = [axis for axis, n in enumerate(sides) if n > _SHORTEST and problem.roles[axis] != "variable"]
        if not long:
            break
        axis = max(long, key=lambda axis: sides[axis] / max(_SHORTEST, cell[axis]))
        sides[axis] = max(int(sides[axis] * _SHRINK), _SHORTEST)
    return tuple(sides)


def outliers_in(problem: Problem, budget: Budget) -> Array:
    """The mask of the readings that look wrong. A window with structure and no outliers spares the search of all."""
    p, none = budget.parameters, np.zeros(problem.shape, bool)
    if p.outliers == "keep":
        return none
    for entries in (WINDOW, _SECOND_LOOK * WINDOW):
        window = window_on(problem, entries, problem.observed.size)
        if window and _is_predictable(window, budget) and not shows_outliers(window, p):
            return none
    wrong = find_outliers(problem, p)
    for slab in problem.variable_slabs():  # a variable of which most looks wrong is only unlike the others
        wrong[slab] &= 2 * wrong[slab].sum() < problem.observed[slab].sum()
    return wrong


def _is_predictable(window: Problem, budget: Budget) -> bool:
    check = Validation.of_entries(window)
    lines = (Interpolation(axis).fit(check.train, Start(), budget) for axis in range(len(window.shape)))
    return any(check.rms(line.estimate) < PREDICTABLE * window.deviation for line in lines)
