"""Tells wrong entries from those that are merely hard to predict.

The entries are modelled as a mixture. The density of the wrong values is a histogram, which can describe impulses at
any level and of any spread, and noise over the whole range. A right entry lies near its prediction, at the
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

_LEVELS = 256  # the number of histogram bins over the range of the values
# The width, in bins, of the histogram's median filter: noise fills that many, and an impulse does not.
_NEARBY_LEVELS = 25
_FREEDOM = 5.0  # the degrees of freedom of Student's t, which is the density of a right entry's error
_SCALE_SHARE = 0.7  # the errors' scale, as a fraction of an entry's largest local mean error, which overstates it
_SIDE = 5  # the side, in entries, of the square windows over which errors are averaged
_GLOBAL_WEIGHT = 3.0  # the weight, in entries, of the global mean error within each local mean
_STEPS_AWAY = (-3, -2, -1, 1, 2, 3)  # the offsets of an entry's neighbours along each axis
_ROUNDS = 8
_CROWDED = 10.0  # a bin holds impulses if its count of wrong entries is over this multiple of the median count
_FEWEST_IMPULSES = 5  # a bin that holds impulses must have more than this number of wrong entries
_IMPULSES_SHARE = 0.9  # the bins of impulses must hold more than this fraction of the wrong entries
_WIDEST_IMPULSES = 0.1  # the largest fraction of all bins that impulses may occupy


class _Neighbour(NamedTuple):
    """The neighbour of each observed entry, at one fixed offset along one axis."""

    number: Array  # the neighbour's index among the observed entries, or -1 for a gap
    density: Array  # the density of the entry's value given the neighbour's; 0 where the neighbour is a gap
    precision: float  # the weight of this offset: in a still scene, adjacent frames count for more than adjacent rows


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
    """Returns the scale of each entry's error, from the mean absolute error of the trusted entries round it.

    That mean is taken in each plane of two axes, and the largest is used.
    """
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
    """Returns a mask of the values in the few bins that hold nearly all `wrong` ones, or None if those are spread."""
    level = _levels(values)
    counts = np.bincount(level[wrong], minlength=_LEVELS)
    crowded = counts > max(_CROWDED * np.median(counts), _FEWEST_IMPULSES)
    if counts[crowded].sum() <= _IMPULSES_SHARE * counts.sum() or crowded.mean() > _WIDEST_IMPULSES:
        return None
    return crowded[level]


def _precision(errors: Array, floor: float) -> float:
    return (_SCALE_SHARE * float(np.abs(errors).mean()) + floor) ** -2


def wrong_entries(problem: Problem, errors: Sequence[Array], suspects: Array, floor: float) -> Array:
    """Returns a mask of the observed entries that are more likely wrong than right.

    `errors` holds one array for each kind of prediction: each entry's error under a fit that did not see it. `suspects`
    is a first guess, and `floor` is the smallest meaningful error. Predictions and neighbours are weighted by their
    precision.
    """
    values, neighbours = problem.values, _neighbours(problem, suspects, floor)
    precisions = [_precision(each[~suspects], floor) for each in errors]
    neighbours_share = min(0.5, sum(each.precision for each in neighbours) / sum(precisions))
    level, width = _levels(values), np.ptp(values) / _LEVELS
    wrong = suspects.astype(float)
    for _ in range(_ROUNDS):
        right_share = 1 - wrong.mean()
        counts = np.bincount(level, wrong, _LEVELS)
        # Without this median, a bin that is empty by chance would stay empty.
        counts = np.maximum(counts, median_filter(counts, _NEARBY_LEVELS))
        if_wrong = counts[level] / (width * values.size)
        densities = [_student(each, _local_scale(each, 1 - wrong, problem.observed) + floor) for each in errors]
        if_right = right_share * np.average(densities, axis=0, weights=precisions)
        # Trust comes from the predictions alone, so that two wrong neighbours cannot vouch for each other.
        trust = if_right / (if_wrong + if_right)
        vouched = sum(trust[each.number] * each.density * each.precision for each in neighbours)
        vouched /= problem.rate * sum(each.precision for each in neighbours) or 1.0
        if_right += neighbours_share * (right_share * vouched - if_right)
        wrong = if_wrong / (if_wrong + if_right)
    return wrong > 0.5
