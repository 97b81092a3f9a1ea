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

_LEAST_SAVING = 3  # a window must have this many times fewer entries than the data that it stands for
_SHORTEST = 32  # no side of a window is cut below this many entries
_SHRINK = 0.9  # the factor by which the longest side is cut repeatedly, until the window is small enough
_PLACES = 8  # the number of candidate places for a window
_SECOND_LOOK = 6  # a second window, this many times as large, is checked if the first does not rule out outliers
_FEWEST_READINGS = 300
# A window shows no local structure if its held-out error exceeds this share of its standard deviation.
PREDICTABLE = 0.8


def window_on(problem: Problem, entries: int, work: int) -> Problem | None:
    """Return the hardest of a few windows round gaps, of about `entries` entries each.

    Return None if a window would save little of the `work`, or if none has enough varying readings.
    """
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
    """Return the mean squared step from a reading to the next, along the axis where that is least."""
    along_each = (steps_between_readings(part.filled(), part.observed, axis)[0] for axis in long_axes(part.shape))
    return min((float(np.mean(steps**2)) for steps in along_each if steps.size), default=0.0)


def _sides(problem: Problem, cell: Shape, entries: int) -> Shape:
    """Return a window's sides, which are longer along axes where the gaps are long. Axes of variables are not cut."""
    sides = list(problem.shape)
    while prod(sides) > entries:
        long = [axis for axis, n in enumerate(sides) if n > _SHORTEST and problem.roles[axis] != "variable"]
        if not long:
            break
        axis = max(long, key=lambda axis: sides[axis] / max(_SHORTEST, cell[axis]))
        sides[axis] = max(int(sides[axis] * _SHRINK), _SHORTEST)
    return tuple(sides)


def outliers_in(problem: Problem, budget: Budget) -> Array:
    """Return a mask of the readings that look wrong.

    The full search is skipped if a window shows structure and no outliers.
    """
    p, none = budget.parameters, np.zeros(problem.shape, bool)
    if p.outliers == "keep":
        return none
    for entries in (WINDOW, _SECOND_LOOK * WINDOW):
        window = window_on(problem, entries, problem.observed.size)
        if window and _is_predictable(window, budget) and not shows_outliers(window, p):
            return none
    wrong = find_outliers(problem, p)
    for slab in problem.variable_slabs():  # if most of a variable looks wrong, it is merely unlike the others
        wrong[slab] &= 2 * wrong[slab].sum() < problem.observed[slab].sum()
    return wrong


def _is_predictable(window: Problem, budget: Budget) -> bool:
    check = Validation.of_entries(window)
    lines = (Interpolation(axis).fit(check.train, Start(), budget) for axis in range(len(window.shape)))
    return any(check.rms(line.estimate) < PREDICTABLE * window.deviation for line in lines)
