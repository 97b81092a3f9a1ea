"""Fills the rows of a table or a single series that have no reading, of which a low-rank model learns nothing."""

from math import prod

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.problem.problem import Problem


class UnreadRows:
    def __init__(self, problem: Problem) -> None:
        """Find the rows with no reading. The problem must be a table's view, or have only one axis longer than 1."""
        self._width = problem.shape[1] if problem.is_in_columns else 1
        self._is_read = problem.observed.reshape(-1, self._width).any(axis=1)
        self.count = int(np.count_nonzero(problem.gaps.reshape(-1, self._width)[~self._is_read].any(axis=1)))
        self.are_in_order = not problem.is_in_columns or problem.roles[0] == "time"
        times = problem.table.times if problem.table and problem.is_in_columns else None
        self._times = np.arange(self._is_read.size) if times is None else times

    @classmethod
    def of(cls, problem: Problem) -> "UnreadRows | None":
        """Return the unread rows of a table or a series, or None for other data and where there are none to fill."""
        is_a_series = prod(problem.shape) == max(problem.shape)
        rows = cls(problem) if problem.is_in_columns or is_a_series else None
        return rows if rows and rows.count else None

    def filled(self, estimate: Array) -> Array:
        """Return `estimate` with the unread rows interpolated, or set to the others' mean if rows have no order."""
        rows, is_read, times = estimate.reshape(-1, self._width).copy(), self._is_read, self._times
        for column in rows.T:
            known = column[is_read]
            column[~is_read] = np.interp(times[~is_read], times[is_read], known) if self.are_in_order else known.mean()
        return rows.reshape(estimate.shape)
