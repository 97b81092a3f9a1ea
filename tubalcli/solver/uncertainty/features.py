"""What makes an entry hard to fill, as logarithms that are known for gaps and for held-out entries alike."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import distance_transform_cdt, maximum_filter, uniform_filter

from tubalcli.base.arrays import TINY, Array
from tubalcli.base.roles import ORDERED, axes_of
from tubalcli.solver.problem import Problem

_WINDOWS = (3, 7, 21)  # entries a side
_FLOOR = 0.05  # of a quantity's mean, added before its logarithm is taken
_PRIOR_ENTRIES = 1.0  # a local mean leans on the global one as on this many entries


class Feature(NamedTuple):
    values: Array  # it broadcasts to the data's shape
    prior: float  # its coefficient where the held-out entries say little
    open_ended: bool = False  # whether it still counts beyond the range that the held-out entries have


def depth(observed: Array, axes: list[int]) -> Array:
    """The steps along `axes` to the nearest observed entry; their longest length where there is none."""
    reach = np.zeros([3] * observed.ndim, bool)
    reach[tuple(slice(None) if axis in axes else 1 for axis in range(observed.ndim))] = True
    steps = distance_transform_cdt(~observed, reach)
    return np.where(steps < 0, max((observed.shape[axis] for axis in axes), default=1), steps).astype(np.float32)


def floored_log(values: Array, mean: float) -> Array:
    return np.log(np.maximum(values, 0) + np.float32(_FLOOR * mean + TINY))


def _hidden_steps(x: Array, observed: Array, axes: list[int]) -> Array:
    """By how many usual steps the fill is steeper than any two readings nearby: an edge lies somewhere in the gap."""
    excess, usual = np.zeros_like(x), TINY
    for axis in axes:
        steps = np.abs(np.diff(x, axis=axis, append=x.take([-1], axis)))
        read = maximum_filter(steps * (observed & np.roll(observed, -1, axis)), _WINDOWS[1], axes=axes)
        steps = np.maximum(steps, np.roll(steps, 1, axis))
        excess, usual = np.maximum(excess, steps - read), max(usual, float(steps[observed].mean()))
    return excess / usual


def features(problem: Problem, observed: Array, estimate: Array) -> Iterator[Feature]:
    """For an `estimate` from the problem's entries in `observed`. One at a time, since each is as large as the data."""
    axes, seen = problem.main_axes, observed.astype(np.float32)
    x = np.where(observed, problem.filled(), estimate).astype(np.float32)
    yield Feature(np.log(np.maximum(depth(observed, axes), 1)), prior=0.3, open_ended=True)
    yield Feature(floored_log(np.abs(x), problem.deviation), prior=0.0)

    roughness = np.abs(x - uniform_filter(x, 3, axes=axes)) if axes else np.abs(x - x.mean())
    typical = float(roughness[observed].mean())
    yield Feature(floored_log(uniform_filter(roughness, 3, axes=axes), typical), prior=0.1)
    if axes and "space" in problem.roles:
        yield Feature(np.log1p(_hidden_steps(x, observed, axes)), prior=0.5, open_ended=True)
    # A fill is smoother than the truth, so wider windows look at the observed entries alone.
    roughness *= seen
    for window in _WINDOWS if axes else ():
        share, entries = uniform_filter(seen, window, axes=axes).clip(0), window ** len(axes)
        total = uniform_filter(roughness, window, axes=axes) * entries
        yield Feature(
            floored_log((total + _PRIOR_ENTRIES * typical) / (share * entries + _PRIOR_ENTRIES), typical), 0.1
        )
        yield Feature(floored_log(share, 1.0), prior=0.0)

    for axis in (axis for axis, n in enumerate(x.shape) if n > 1 and axis not in axes):
        others = tuple(a for a in range(x.ndim) if a != axis)
        total, count = roughness.sum(others, keepdims=True), seen.sum(others, keepdims=True)
        yield Feature(floored_log((total + _PRIOR_ENTRIES * typical) / (count + _PRIOR_ENTRIES), typical), prior=0.1)
        yield Feature(floored_log(seen.mean(axis, keepdims=True), 1.0), prior=0.0)
        if axis in axes_of(problem.roles, *ORDERED):
            yield Feature(np.log(np.maximum(depth(observed, [axis]), 1)), prior=0.0)
