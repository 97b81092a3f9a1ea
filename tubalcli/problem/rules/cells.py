"""A table or an array as rules see it: a column for each variable, and a row for each place and time."""

from functools import cached_property
from math import prod

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.roles import ORDERED, axes_of
from tubalcli.problem.problem import Problem
from tubalcli.problem.tables.pivot import Pivot


class Cells:
    """Views a problem as a matrix of rows by columns. An array with no axis of variables is one column."""

    def __init__(self, problem: Problem, *, is_table: bool) -> None:
        self.problem, self.pivot = problem, Pivot(problem) if is_table else None
        variables = axes_of(problem.roles, "variable")
        self.axis = variables[0] if len(variables) == 1 else 1 if is_table else None  # the axis of the columns
        self._others = [axis for axis in range(len(problem.shape)) if axis != self.axis]
        self.width = 1 if self.axis is None else problem.shape[self.axis]
        names = problem.table.names if is_table and problem.table else problem.axes.variables
        self.names = tuple(names) if len(names) == self.width else ("",) * self.width

    def matrix(self, array: Array) -> Array:
        """Reshape an array from the data's layout to rows x columns. It may have any number of columns."""
        moved = array if self.axis is None else np.moveaxis(array, self.axis, -1)
        return moved.reshape(prod(self.problem.shape[axis] for axis in self._others), -1)

    def array(self, matrix: Array) -> Array:
        """Reshape a matrix to the data's layout. If the data has no axis of columns, several get a new last axis."""
        shape = [self.problem.shape[axis] for axis in self._others]
        if self.axis is None:
            return matrix.reshape(*shape, *matrix.shape[1:] * (matrix.shape[1] > 1))
        return np.moveaxis(matrix.reshape(*shape, -1), -1, self.axis)

    def label(self, column: int) -> str:
        """Return a column's name for a message, or an empty string if the column is the whole array."""
        return self.names[column] or ("" if self.axis is None else f"column {column + 1}")

    @cached_property
    def gaps(self) -> Array:
        return self.matrix(self.problem.gaps)

    @cached_property
    def given(self) -> Array:
        """The data as rows x columns, with NaN where nothing is observed."""
        cells = np.full(self.problem.shape, np.nan)
        cells[self.problem.observed] = self.problem.entries
        return self.matrix(cells)

    @cached_property
    def censored(self) -> Array:
        """Each cell's censoring: −1 if the truth lies under its value, 1 if over it, and otherwise 0."""
        table = self.problem.table
        if table is None or table.censored is None:
            return np.zeros(self.gaps.shape, np.int8)
        return self.matrix(table.censored * self.problem.observed)

    @cached_property
    def readings(self) -> Array:
        """The measured values, and NaN elsewhere."""
        unmeasured = self.censored != 0
        return np.where(unmeasured, np.nan, self.given) if unmeasured.any() else self.given

    @cached_property
    def is_in_time(self) -> bool:
        return "time" in self.problem.roles or (len(self._others) == 1 and self.problem.roles[0] in ORDERED)

    @cached_property
    def lines(self) -> Array:
        """The row number at each time of each series, as times x series, with −1 where there is no row.

        If the data has no time, the series run along its longest ordered axis, or else its longest axis.
        """
        if self.pivot:
            rows = np.broadcast_to(np.arange(len(self.gaps))[:, None], self.gaps.shape)
            return self.pivot.forward(self.array(rows), -1)[:, :: self.width]
        roles = [self.problem.roles[axis] for axis in self._others]
        shape = [self.problem.shape[axis] for axis in self._others]
        along = max(range(len(shape)), key=lambda axis: (roles[axis] == "time", roles[axis] in ORDERED, shape[axis]))
        return np.moveaxis(np.arange(len(self.gaps)).reshape(shape), along, 0).reshape(shape[along], -1)


def along(lines: Array, column: Array) -> Array:
    """Return a column's values as times x series, with NaN where `lines` has no row."""
    return np.where(lines < 0, np.nan, column[lines])


def from_lines(lines: Array, values: Array) -> Array:
    """Convert values of times x series back to a column. This is the inverse of `along`."""
    column = np.empty(np.count_nonzero(lines >= 0))
    column[lines[lines >= 0]] = values[lines >= 0]
    return column


def successive(values: Array) -> tuple[Array, Array]:
    """Return the flat indices of the first and second of each pair of successive readings, in times x series."""
    series, times = np.nonzero(~np.isnan(values.T))
    places, is_pair = times * values.shape[1] + series, np.diff(series) == 0
    return places[:-1][is_pair], places[1:][is_pair]
