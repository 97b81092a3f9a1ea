"""Neighbours along an axis: their differences, and interpolation between them."""

import numpy as np

from tubalcli.base.arrays import Array


def laplacian_spectrum(n: int) -> Array:
    """The eigenvalues of DᵀD on n points. Its eigenvectors are those of the DCT-II."""
    return 4 * np.sin(np.pi * np.arange(n) / (2 * n)) ** 2


def _places(known: Array, axis: int) -> Array:
    return np.expand_dims(np.arange(known.shape[axis], dtype=np.int32), [a for a in range(known.ndim) if a != axis])


def nearest_known(known: Array, axis: int) -> tuple[Array, Array]:
    """Returns, for each entry, the positions along `axis` of the previous and the next known entry.

    If one of the two is missing, the other stands in for it. If both are, the entry's own position does.
    """
    n, place = known.shape[axis], _places(known, axis)
    left = np.maximum.accumulate(np.where(known, place, -1), axis)
    right = np.flip(np.minimum.accumulate(np.flip(np.where(known, place, n), axis), axis), axis)
    left = np.where(left < 0, np.where(right == n, place, right), left)
    return left, np.where(right == n, left, right)


def interpolate(tensor: Array, known: Array, axis: int, times: Array | None = None) -> Array:
    """Interpolates linearly along `axis`, by position or by `times` if they are given.

    Values are constant beyond the first and last known entry. Lines with no known entry stay as they are.
    """
    left, right = nearest_known(known, axis)
    low, high = np.take_along_axis(tensor, left, axis), np.take_along_axis(tensor, right, axis)
    places = _places(known, axis)
    start, here, end = (left, places, right) if times is None else (times[each] for each in (left, places, right))
    return low + (high - low) * ((here - start) / np.where(left == right, 1, end - start)).astype(tensor.dtype)


def steps_between_readings(tensor: Array, known: Array, axis: int) -> tuple[Array, Array]:
    """Returns the change from each known entry to the next one along `axis`, and the distance between the two."""
    lines, seen = np.moveaxis(tensor, axis, -1), np.moveaxis(known, axis, -1)
    places = np.flatnonzero(seen)
    in_one_line = np.diff(places // tensor.shape[axis]) == 0
    return np.diff(lines[seen])[in_one_line], np.diff(places)[in_one_line]
