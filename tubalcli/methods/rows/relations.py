"""Linear relations that hold exactly in every complete row, such as a total and its parts."""

import numpy as np

from tubalcli.base.arrays import Array

_SPARE_ROWS = 8  # the distinct complete rows needed beyond the number of columns, to rule out a relation by chance
_EXACT = 1e-6  # a relation's tolerance, in standard deviations. It allows for readings in single precision


def exact_relations(values: Array) -> Array:
    """Return the exact relations among columns with a standard deviation of 1, as relations x (columns + 1).

    A relation's dot product with a complete row, extended by a final 1, is zero.
    """
    rows = np.unique(values[~np.isnan(values).any(axis=1)], axis=0)
    if len(rows) < values.shape[1] + _SPARE_ROWS:
        return np.zeros((0, values.shape[1] + 1))
    _, sizes, directions = np.linalg.svd(np.column_stack([rows, np.ones(len(rows))]), full_matrices=False)
    return directions[sizes < _EXACT * len(rows) ** 0.5]


def obeying(relations: Array, filled: Array, gaps: Array) -> Array:
    """Return the rows with their fills moved as little as it takes to obey the relations."""
    if not len(relations):
        return filled
    filled, misses = filled.copy(), filled @ relations[:, :-1].T + relations[:, -1]
    patterns, which = np.unique(gaps, axis=0, return_inverse=True)
    for number, pattern in enumerate(patterns):
        left, sizes, right = np.linalg.svd(relations[:, :-1][:, pattern], full_matrices=False)
        binds = sizes > _EXACT**0.5  # a smaller coefficient in a relation is rounding error
        rows = which.ravel() == number
        filled[np.ix_(rows, pattern)] -= (misses[rows] @ left[:, binds] / sizes[binds]) @ right[binds]
    return filled
