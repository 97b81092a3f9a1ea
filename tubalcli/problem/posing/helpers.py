"""Other variables of a file that help to fill the wanted one, and are not filled themselves."""

from dataclasses import replace

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.formats.data import Data
from tubalcli.problem.posing.entries import NOTHING, Entries
from tubalcli.problem.posing.pose import pose
from tubalcli.problem.problem import Problem
from tubalcli.problem.result import Result

_MOST_HELPERS = 3
_LIKENESS = 0.5  # the least absolute correlation between a helper and the wanted variable
_COVER = 0.5  # the least share of the wanted variable's gaps in which a helper has readings
_SAMPLE = 200_000  # the most entries sampled for the correlation


def with_helpers(problem: Problem, entries: Entries) -> Problem | None:
    """Return the problem with the best correlated other variables stacked on a last axis, or None if none helps."""
    if problem.rules or problem.classes or not problem.gaps.any():
        return None
    wanted, likeness, readings = _with_nan(problem), dict[str, float](), dict[str, Array]()
    for name, read in entries.data.others.items():
        readings[name] = _readings_of(read(), entries)
        likeness[name] = _likeness(readings[name], wanted, problem.gaps)
        best = sorted((each for each in readings if likeness[each] >= _LIKENESS), key=lambda each: -likeness[each])
        readings = {each: readings[each] for each in best[:_MOST_HELPERS]}
    if not readings:
        return None
    stack = np.stack([wanted, *readings.values()], axis=-1)
    empty = np.isnan(stack)
    stacked = Problem.select(stack, ~empty, (*problem.roles, "variable"))
    empty[..., 0] &= ~problem.gaps
    axes = problem.axes._replace(variables=(*problem.axes.variables, *readings))
    return replace(stacked, empty=empty, axes=axes, is_exact=True)


def without_helpers(result: Result) -> Result:
    """Return the result for the wanted variable alone."""
    arrays = {name: getattr(result, name) for name in ("estimate", "lower", "upper", "periods")}
    firsts = {name: array[..., 0].copy() for name, array in arrays.items() if array is not None}
    return replace(result, roles=result.roles[:-1], columns=[], **firsts)


def _with_nan(problem: Problem) -> Array:
    return np.where(problem.observed, problem.dense().astype(float), np.nan)


def _readings_of(other: Data, wanted: Entries) -> Array:
    """Return another variable's readings, with NaN in its gaps.

    The user's masks and markers apply to this variable too, since they may mark a cloud.
    """
    wishes = replace(wanted.wishes, keep_empty=NOTHING, max_gap=None, advice_if_inverted=None)
    entries = Entries.of(replace(other, present=other.known & np.isfinite(other.array)), wishes, wanted.damaged)
    if other.classes or not entries.known.any():
        return np.full(other.array.shape, np.nan)
    return _with_nan(pose(entries).problem)


def _likeness(other: Array, wanted: Array, gaps: Array) -> float:
    known = ~np.isnan(other)
    both = np.array([each[known & ~np.isnan(wanted)][:: 1 + known.size // _SAMPLE] for each in (other, wanted)])
    if known[gaps].mean() < _COVER or not both.size or not np.ptp(both, axis=1).all():
        return 0.0
    return float(abs(np.corrcoef(both)[0, 1]))
