"""Held-out readings for a table: copies of its gaps, moved along the rows.

Each column is thereby tried on gaps like its own, and columns that fail together are held out together.
"""

import numpy as np

from tubalcli.base.arrays import Array

SHARE = 0.12  # of a column's readings
_MOST_SHARE = 0.5
_MOST_COPIES = 200
_BUDGET, _FOLDS, _AMPLE = 660_000, (2, 8), 100_000  # cells in all folds; their number; rows for which one is enough


def run_starts(gaps: Array) -> Array:
    """For each of the sorted rows `gaps`, the first row of its run."""
    return np.maximum.accumulate(np.where(np.diff(gaps, prepend=-2) > 1, gaps, 0))


def _hidden(gaps: Array, seen: Array, share: float, shifts: Array, draws: Array) -> Array:
    hidden, wanted = np.zeros(seen.size, bool), max(share * seen.sum(), 1)
    luck, count = draws[run_starts(gaps)], 0
    for shift in shifts:
        rows = (gaps + shift) % seen.size
        free = seen[rows] & ~hidden[rows]
        if not free.any():
            continue
        part = min((wanted - count) / free.sum(), 1)
        rows = rows[free & (luck <= np.quantile(luck[free], part, method="higher"))]  # whole runs
        rows = rows[: int(_MOST_SHARE * seen.sum()) - count]
        hidden[rows], count = True, count + rows.size
        if count >= 0.8 * wanted:
            break
    return hidden


def column_folds(gaps: Array, observed: Array, share: float | None) -> list[Array]:
    rows, folds = len(gaps), []
    count = 1 if rows >= _AMPLE else int(np.clip(_BUDGET // gaps.size, *_FOLDS))
    for rng in map(np.random.default_rng, range(count)):
        shifts, draws = rng.integers(1, max(rows, 2), _MOST_COPIES), rng.random(rows)
        columns = zip(gaps.T, observed.T, strict=True)
        folds.append(
            np.array([_hidden(np.flatnonzero(g), seen, share or SHARE, shifts, draws) for g, seen in columns]).T
        )
    return folds
