"""Tells wide areas of a plane's mask, such as land, from single pixels, thin lines and chance."""

from collections.abc import Sequence

import numpy as np
import scipy

from tubalcli.base.arrays import Array

# The side, in pixels, of the least wide area. In a gap that holds no such square, every pixel is near a reading.
WIDE = 4
_BY_CHANCE = 0.01  # a square is beyond chance if scattered gaps are expected to form at most this many of its size


def neighbourhood(order: int, plane: Sequence[int]) -> Array:
    """Return SciPy's structuring element for the eight neighbours within the two axes of a `plane`."""
    structure = np.zeros([3] * order, bool)
    structure[tuple(slice(None) if axis in plane else 1 for axis in range(order))] = True
    return structure


def labelled(mask: Array, plane: Sequence[int]) -> tuple[Array, int]:
    """Return the labels of the mask's connected components, from 1, and their count."""
    numbers, count = scipy.ndimage.label(mask, neighbourhood(mask.ndim, plane))
    return numbers, count


def parts_touching(mask: Array, seeds: Array, plane: Sequence[int]) -> Array:
    """Return the connected components of the mask that hold any of the `seeds`."""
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
    return np.asarray(scipy.ndimage.binary_dilation(seeds, neighbourhood(mask.ndim, plane), steps, mask))


def side_beyond_chance(mask: Array, plane: Sequence[int]) -> int:
    """Return the side of the smallest square that the mask's scattered entries would not form by chance.

    Their density is measured next to entries outside the mask, so that wide areas hardly affect it.
    """
    lines = [np.moveaxis(mask, axis, 0) for axis in plane]
    pairs = sum(np.count_nonzero(~each[:-1]) for each in lines)
    density = (sum(np.count_nonzero(each[1:] > each[:-1]) for each in lines) + 0.5) / (pairs + 1)
    return int(np.ceil((np.log(_BY_CHANCE / mask.size) / np.log(density)) ** (1 / len(plane))))


def squares_in(mask: Array, side: int, plane: Sequence[int]) -> Array:
    """Return the entries that lie in a whole square of the mask. This is a morphological opening."""
    sides = [min(side, n) if axis in plane else 1 for axis, n in enumerate(mask.shape)]
    centres = scipy.ndimage.minimum_filter(mask, sides, mode="constant")
    return np.asarray(scipy.ndimage.maximum_filter(centres, sides, mode="constant", origin=[n % 2 - 1 for n in sides]))
