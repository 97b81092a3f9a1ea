"""Tells wrong entries from those that are merely hard to predict.

A wrong entry's value has a density of its own. That density is a histogram, so it finds impulses at any
level and of any spread, and noise that covers the whole range. A right entry lies near its prediction, at the
scale of the errors round it, or else near one of its neighbours. The neighbours rescue fine detail, of which
a fit without the suspects knows nothing. EM fits the histogram and the scales.
"""

from collections.abc import Sequence
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter, uniform_filter
from scipy.special import poch

from tubalcli.base.arrays import Array
from tubalcli.problem.problem import Problem

_LEVELS = 256  # bins over the range of the values
_NEARBY_LEVELS = 25  # over which their median is taken: noise fills that many, and an impulse does not
_FREEDOM = 5.0  # of Student's t, the density of an error
_SCALE_SHARE = 0.7  # of the largest of an entry's local mean errors, which overstates their scale
_SIDE = 5  # of the squares over which errors are averaged
_GLOBAL_WEIGHT = 3.0  # a local mean leans on the global one as on this many entries
_STEPS_AWAY = (-3, -2, -1, 1, 2, 3)  # the neighbours along each axis
_ROUNDS = 8
_CROWDED = 10.0  # an impulse's level has this many times the median count
_FEWEST_IMPULSES = 5  # and this many at least
_IMPULSES_SHARE = 0.9  # of the wrong entries, that the impulses' levels hold
_WIDEST_IMPULSES = 0.1  # of the levels, that they take at most


class _Neighbour(NamedTuple):
    """For every observed entry, the one a fixed step away."""

    number: Array  # among the observed entries
    density: Array  # of the entry's value given the neighbour's; 0 where that is a gap
    precision: float  # the frames of a still scene count for more than its rows


def _student(errors: Array, scale: Array | float) -> Array:
    constant = poch(_FREEDOM / 2, 0.5) / np.sqrt(_FREEDOM * np.pi)
    return constant / scale * (1 + (errors / scale) ** 2 / _FREEDOM) ** (-(_FREEDOM + 1) / 2)


def _neighbours(problem: Problem, suspects: Array, floor: float) -> list[_Neighbour]:
    values, numbers = problem.values, np.full(problem.shape, -1, np.int32)
    numbers[problem.observed] = np.arange(values.size)
    found = []
    for axis, step in product(range(numbers.ndim), _STEPS_AWAY):
        index = np.roll(numbers, step, axis)[problem.observed]
        clean = (index >= 0) & ~suspects & ~suspects[index]
        if abs(step) < problem.shape[axis] and clean.any():
            differences = values - values[index]
            precision = _precision(differences[clean], floor)
            density = (index >= 0) * _student(differences, precision**-0.5)
            found.append(_Neighbour(index, density.astype(np.float32), precision))
    return found


def _local_scale(errors: Array, trust: Array, observed: Array) -> Array:
    """From the mean absolute error of the trusted entries round each one, in the plane where that is largest."""
    weighted = trust * np.abs(errors)
    overall = weighted.sum() / trust.sum()

    def mean_in(plane: tuple[int, ...]) -> Array:
        def total(values: Array) -> Array:
            in_place = np.zeros(observed.shape, np.float32)
            in_place[observed] = values
            means = uniform_filter(in_place, _SIDE, mode="constant", axes=plane)[observed]
            return (means * _SIDE ** len(plane) - values).clip(0)

        return (total(weighted) + _GLOBAL_WEIGHT * overall) / (total(trust) + _GLOBAL_WEIGHT)

    planes = combinations(range(observed.ndim), min(2, observed.ndim))
    return _SCALE_SHARE * np.max([mean_in(plane) for plane in planes], axis=0)


def _levels(values: Array) -> Array:
    return np.minimum(((values - values.min()) * (_LEVELS / np.ptp(values))).astype(int), _LEVELS - 1)


def at_impulse_levels(values: Array, wrong: Array) -> Array | None:
    """Which values lie at the few levels that hold nearly all the `wrong` ones. None if those are spread out."""
    level = _levels(values)
    counts = np.bincount(level[wrong], minlength=_LEVELS)
    crowded = counts > max(_CROWDED * np.median(counts), _FEWEST_IMPULSES)
    if counts[crowded].sum() <= _IMPULSES_SHARE * counts.sum() or crowded.mean() > _WIDEST_IMPULSES:
        return None
    return crowded[level]


def _precision(errors: Array, floor: float) -> float:
    return (_SCALE_SHARE * float(np.abs(errors).mean()) + floor) ** -2


def wrong_entries(problem: Problem, errors: Sequence[Array], suspects: Array, floor: float) -> Array:
    """Which observed entries are more likely wrong than right.

    `errors` has, for each kind of prediction, those of fits that did not see the entry. `suspects` is a first
    guess, and an error under `floor` means nothing. Predictions and neighbours count by their precision.
    """
    values, neighbours = problem.values, _neighbours(problem, suspects, floor)
    precisions = [_precision(each[~suspects], floor) for each in errors]
    neighbours_share = min(0.5, sum(each.precision for each in neighbours) / sum(precisions))
    level, width = _levels(values), np.ptp(values) / _LEVELS
    wrong = suspects.astype(float)
    for _ in range(_ROUNDS):
        right_share = 1 - wrong.mean()
        counts = np.bincount(level, wrong, _LEVELS)
        counts = np.maximum(counts, median_filter(counts, _NEARBY_LEVELS))  # or a level that chance left bare stays so
        if_wrong = counts[level] / (width * values.size)
        densities = [_student(each, _local_scale(each, 1 - wrong, problem.observed) + floor) for each in errors]
        if_right = right_share * np.average(densities, axis=0, weights=precisions)
        trust = if_right / (if_wrong + if_right)  # by the predictions alone, so that two cannot vouch for each other
        vouched = sum(trust[each.number] * each.density * each.precision for each in neighbours)
        vouched /= problem.rate * sum(each.precision for each in neighbours) or 1.0
        if_right += neighbours_share * (right_share * vouched - if_right)
        wrong = if_wrong / (if_wrong + if_right)
    return wrong > 0.5
