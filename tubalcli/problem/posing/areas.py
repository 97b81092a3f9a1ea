"""Tells wide areas of a plane's mask, such as land, from single pixels, thin lines and chance."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import binary_dilation, label, maximum_filter, minimum_filter

from tubalcli.base.arrays import Array

WIDE = 4  # pixels a side. A gap that holds no such square has near neighbours everywhere
_BY_CHANCE = 0.01  # the expected number of squares that scattered gaps may form


def neighbourhood(order: int, plane: Sequence[int]) -> Array:
    """SciPy's structure for the eight neighbours within the two axes of a `plane`."""
    structure = np.zeros([3] * order, bool)
    structure[tuple(slice(None) if axis in plane else 1 for axis in range(order))] = True
    return structure


def labelled(mask: Array, plane: Sequence[int]) -> tuple[Array, int]:
    """The numbers of the mask's connected parts, from 1, and their count."""
    numbers, count = label(mask, neighbourhood(mask.ndim, plane))
    return numbers, count


def parts_touching(mask: Array, seeds: Array, plane: Sequence[int]) -> Array:
    """The connected parts of the mask that hold any of the `seeds`."""
    numbers, count = labelled(mask, plane)
    is_touched = np.zeros(count + 1, bool)
    is_touched[numbers[seeds & mask]] = True
    return np.asarray(is_touched[numbers])


def border_of(shape: Sequence[int], plane: Sequence[int]) -> Array:
    border = np.zeros(shape, bool)
    for axis in plane:
        np.moveaxis(border, axis, 0)[[0, -1]] = True
    return border


def grown_within(seeds: Array, mask: Array, steps: int, plane: Sequence[int]) -> Array:
    return np.asarray(binary_dilation(seeds, neighbourhood(mask.ndim, plane), steps, mask))


def side_beyond_chance(mask: Array, plane: Sequence[int]) -> int:
    """The side of the smallest square that the mask's scattered entries would not form by chance.

    Their density is taken beside the entries that are not in the mask, so that wide areas hardly count in it.
    """
    lines = [np.moveaxis(mask, axis, 0) for axis in plane]
    pairs = sum(np.count_nonzero(~each[:-1]) for each in lines)
    density = (sum(np.count_nonzero(each[1:] > each[:-1]) for each in lines) + 0.5) / (pairs + 1)
    return int(np.ceil((np.log(_BY_CHANCE / mask.size) / np.log(density)) ** (1 / len(plane))))


def squares_in(mask: Array, side: int, plane: Sequence[int]) -> Array:
    """The entries that lie in a whole square of the mask. This is a morphological opening."""
    sides = [min(side, n) if axis in plane else 1 for axis, n in enumerate(mask.shape)]
    centres = minimum_filter(mask, sides, mode="constant")
    return np.asarray(maximum_filter(centres, sides, mode="constant", origin=[n % 2 - 1 for n in sides]))
