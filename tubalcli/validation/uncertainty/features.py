"""The features that make an entry hard to fill, as logarithms that are known for gaps and held-out entries alike."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from tubalcli.algebra.differences import nearest_known
from tubalcli.base.arrays import TINY, Array
from tubalcli.base.roles import ORDERED, axes_of
from tubalcli.base.table import usual_step
from tubalcli.problem.problem import Problem

_WINDOWS = (3, 7, 21)  # the sides of the local windows, in entries
_FLOOR = 0.05  # the share of a quantity's mean that is added before its logarithm is taken
_PRIOR_ENTRIES = 1.0  # the weight, in entries, of the global mean toward which a local mean is shrunk
# The least distance between rows, as a share of the usual step; nearer rows count as this far apart.
_NEAREST_TIME = 0.1
_RELATIVES = 3  # how many of the most correlated other variables are looked at for each variable
_MOST_CORRELATED = 0.9999  # the cap on a squared correlation


class Feature(NamedTuple):
    values: Array  # the feature at each entry, in an array that broadcasts to the data
    prior: float  # the feature's coefficient where the held-out entries say little
    open_ended: bool = False  # whether the feature is extrapolated beyond its range on the held-out entries
    jumps: Array | None = None  # the heights of edges hidden in gaps, for the feature that measures those

    def at(self, mask: Array) -> Array:
        return np.broadcast_to(self.values, mask.shape)[mask]


def features(problem: Problem, observed: Array, estimate: Array) -> Iterator[Feature]:
    """Yield the features of an `estimate` made from the entries in `observed`.

    They come one at a time, since each can be as large as the data.
    """
    axes, seen = problem.main_axes, observed.astype(np.float32)
    x = np.where(observed, problem.filled(dtype=np.float32), estimate.astype(np.float32, copy=False))
    yield Feature(np.log(_depth(problem, observed)), prior=0.3, open_ended=True)
    yield Feature(_floored_log(np.abs(x), np.float32(problem.deviation)), prior=0.0)
    if problem.variables.size > 1:
        yield Feature(np.log(_unexplained(x, observed, axes_of(problem.roles, "variable"))) / 2, prior=0.3)

    within = tuple(axis for axis, role in enumerate(problem.roles) if role != "variable")
    detail = x - (scipy.ndimage.uniform_filter(x, 3, axes=axes) if axes else x.mean(within, keepdims=True))
    if bands := [axis for axis in axes_of(problem.roles, "band") if axis not in axes]:
        yield Feature(np.log(_unexplained(detail, observed, bands)) / 2, prior=0.35, open_ended=True)
    roughness = np.abs(detail, out=detail)
    at_readings = roughness * seen  # a fill is smoother than the truth, so the wider windows look at these alone
    typical = at_readings.sum(within, keepdims=True) / np.maximum(seen.sum(within, keepdims=True), 1)
    yield Feature(_floored_log(scipy.ndimage.uniform_filter(roughness, 3, axes=axes), typical), prior=0.1)
    if "space" in problem.roles:
        jumps = _hidden_jumps(x, observed, axes)
        yield Feature(np.log1p(jumps / (typical + TINY)), prior=0.3, open_ended=True, jumps=jumps)

    def mean_roughness(total: Array, count: Array) -> Feature:
        return Feature(_floored_log((total + _PRIOR_ENTRIES * typical) / (count + _PRIOR_ENTRIES), typical), prior=0.1)

    for window in _WINDOWS if axes else ():
        share, entries = scipy.ndimage.uniform_filter(seen, window, axes=axes).clip(0), window ** len(axes)
        yield mean_roughness(scipy.ndimage.uniform_filter(at_readings, window, axes=axes) * entries, share * entries)
        yield Feature(_floored_log(share, np.float32(1)), prior=0.0)
    for axis in (axis for axis in range(x.ndim) if axis not in axes):
        others = tuple(a for a in range(x.ndim) if a != axis)
        yield mean_roughness(at_readings.sum(others, keepdims=True), seen.sum(others, keepdims=True))
        yield Feature(_floored_log(seen.mean(axis, keepdims=True), np.float32(1)), prior=0.0)
        if problem.roles[axis] in ORDERED:
            yield Feature(np.log(_steps_to_a_reading(observed, [axis])), prior=0.0)


def _floored_log(values: Array, mean: Array | np.float32) -> Array:
    return np.log(np.maximum(values, 0) + (_FLOOR * mean + TINY))


def _steps_to_a_reading(observed: Array, axes: list[int]) -> Array:
    """Return the steps along `axes` to the nearest reading: at least 1, or the longest axis's length if none exists."""
    reach = np.zeros([3] * observed.ndim, bool)
    reach[tuple(slice(None) if axis in axes else 1 for axis in range(observed.ndim))] = True
    steps = scipy.ndimage.distance_transform_cdt(~observed, reach)
    longest = max((observed.shape[axis] for axis in axes), default=1)
    return np.where(steps < 0, longest, np.maximum(steps, 1)).astype(np.float32)


def _depth(problem: Problem, observed: Array) -> Array:
    """Return the distance to the nearest reading: along the main axes, or in a table's usual steps of time."""
    if problem.table is None or problem.table.times is None or problem.roles[0] != "time":
        return _steps_to_a_reading(observed, problem.main_axes)
    times, depth = problem.table.times / usual_step(problem.table.times), np.empty(observed.shape, np.float32)
    for column, seen in enumerate(observed.T):
        last = np.maximum.accumulate(np.where(seen, times, -np.inf))
        following = np.minimum.accumulate(np.where(seen, times, np.inf)[::-1])[::-1]
        depth[:, column] = np.minimum(times - last, following - times).clip(_NEAREST_TIME, np.ptp(times) + 1)
    return depth


def _hidden_jumps(x: Array, observed: Array, axes: list[int]) -> Array:
    """Return how much more the readings on the two sides of each gap differ than the slopes beside it explain."""
    jumps, at = np.zeros_like(x), np.nonzero(~observed)
    for axis in axes:
        last, following = (each[at] for each in nearest_known(observed, axis))
        places = (last - 1, last, following, following + 1)
        outer, first, second, further = (x[(*at[:axis], n.clip(0, x.shape[axis] - 1), *at[axis + 1 :])] for n in places)
        slope = np.maximum(np.abs(first - outer), np.abs(further - second))
        jumps[at] = np.maximum(jumps[at], np.abs(second - first) - (following - last) * slope)
    return jumps


def _unexplained(x: Array, observed: Array, axes: list[int]) -> Array:
    """Return the share of a variable's variance unexplained by the best correlated one read at the same place."""
    first = range(len(axes))
    moved = np.moveaxis(x, axes, first)
    count = int(np.prod(moved.shape[: len(axes)]))
    values, seen = moved.reshape(count, -1), np.moveaxis(observed, axes, first).reshape(count, -1)
    values = values - values.mean(axis=1, keepdims=True)
    values /= np.linalg.norm(values, axis=1, keepdims=True) + TINY
    alike = np.minimum((values @ values.T) ** 2, _MOST_CORRELATED) * (1 - np.eye(count, dtype=np.float32))
    explained = np.zeros_like(values)
    for relatives in np.argsort(-alike, axis=1).T[:_RELATIVES]:
        explained = np.maximum(explained, alike[np.arange(count), relatives, None] * seen[relatives])
    return np.moveaxis(1 - explained.reshape(moved.shape), first, axes)
