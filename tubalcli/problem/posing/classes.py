"""Decides whether an array's values name classes, as in a land-cover map or a segmented picture."""

from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.problem.problem import ClassKind
from tubalcli.problem.tables.kinds import are_few

_MOST_UNDECLARED = 64  # the most distinct values that count as classes, unless the file declares classes
_GLANCE = 5000  # the readings in a first sample, which usually shows at once that there are too many values
_PAIRS = 200_000  # the most pairs of neighbours that are sampled along each axis, over all the boxes
_PATCHY = 0.5  # data is patchy if the rate of equal neighbours is over this share of the way from chance to 1
_JUMPING = 0.4  # patches are unordered if over this share of the steps between them skip over other values


class Levels:
    """Counts the different values, and keeps a sample of neighbouring pairs. The data may come a box at a time."""

    def __init__(self, axes: Sequence[int], *, is_declared: bool) -> None:
        """Take neighbours along `axes`. `is_declared` says whether the file declares that it holds classes."""
        self._axes, self._is_declared = axes, is_declared
        self._counts: Counter[float] | None = Counter()  # None once there are too many distinct values
        self._pairs = [np.zeros((2, 0))]

    def add(self, values: Array, known: Array, readings: Array, share: float) -> None:
        """Add a box that holds this `share` of the data."""
        if self._counts is not None and np.unique(readings[:: 1 + readings.size // _GLANCE]).size <= _MOST_UNDECLARED:
            self._counts.update(dict(zip(*(e.tolist() for e in np.unique(readings, return_counts=True)), strict=True)))
        else:
            self._counts = None
        if self._counts is not None and len(self._counts) > _MOST_UNDECLARED:
            self._counts = None
        for axis in self._axes if self._counts is not None or self._is_declared else ():
            lines, seen = np.moveaxis(values, axis, 0), np.moveaxis(known, axis, 0)
            both = seen[:-1] & seen[1:]
            step = 1 + int(np.count_nonzero(both) / (share * _PAIRS))
            self._pairs.append(np.array([lines[:-1][both][::step], lines[1:][both][::step]], float))

    def kind(self, codes: Collection[float]) -> ClassKind | None:
        """Return the kind of classes that the values form, leaving out `codes`, or None if they form none.

        A few values are classes, as in a table's column. More are classes only if they lie in patches. Unless the file
        declares classes, adjacent patches must also often skip values, which the steps of a slope never do.
        """
        counts = np.array([count for value, count in (self._counts or {}).items() if value not in codes])
        pairs = np.hstack(self._pairs)
        levels, ranks = np.unique(pairs[:, ~np.isin(pairs, list(codes)).any(axis=0)], return_inverse=True)
        steps = np.abs(np.diff(ranks.reshape(2, -1), axis=0))
        by_chance = np.square(np.bincount(ranks.ravel()) / max(ranks.size, 1)).sum()
        is_patchy = levels.size > 1 and np.mean(steps == 0) > by_chance + _PATCHY * (1 - by_chance)
        if self._is_declared:
            return "patches" if is_patchy or self._counts is not None else None
        if are_few(counts):
            return "patches" if is_patchy and counts.size > 2 else "levels"
        is_unordered = counts.size and is_patchy and np.sum(steps > 1) > _JUMPING * np.sum(steps > 0)
        return "patches" if is_unordered else None
