"""Linear relations that hold exactly in every complete row, such as a total and its parts."""

import numpy as np

from tubalcli.base.arrays import Array

_SPARE_ROWS = 8  # distinct complete rows beyond the number of columns, without which a relation may be chance
_EXACT = 1e-6  # of a column's deviation. It allows for readings in single precision


def exact_relations(values: Array) -> Array:
    """Relations x (columns + 1), whose product with a row and a last 1 is zero. Columns have a deviation of 1."""
    rows = np.unique(values[~np.isnan(values).any(axis=1)], axis=0)
    if len(rows) < values.shape[1] + _SPARE_ROWS:
        return np.zeros((0, values.shape[1] + 1))
    _, sizes, directions = np.linalg.svd(np.column_stack([rows, np.ones(len(rows))]), full_matrices=False)
    return directions[sizes < _EXACT * len(rows) ** 0.5]


def obeying(relations: Array, filled: Array, gaps: Array) -> Array:
    """The rows, with their fills moved as little as it takes to obey the relations."""
    if not len(relations):
        return filled
    filled, misses = filled.copy(), filled @ relations[:, :-1].T + relations[:, -1]
    patterns, which = np.unique(gaps, axis=0, return_inverse=True)
    for number, pattern in enumerate(patterns):
        left, sizes, right = np.linalg.svd(relations[:, :-1][:, pattern], full_matrices=False)
        binds = sizes > _EXACT**0.5  # a smaller part in a relation is rounding
        rows = which.ravel() == number
        filled[np.ix_(rows, pattern)] -= (misses[rows] @ left[:, binds] / sizes[binds]) @ right[binds]
    return filled
