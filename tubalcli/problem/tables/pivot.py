"""Converts between a file's rows and a wide table, with one row for each time, in order, and a column a series."""

from collections.abc import Sequence

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.limits import require_memory
from tubalcli.base.table import Table, grid_rows, usual_step
from tubalcli.problem.problem import Problem

# Sensors count as not reporting together if there are this many times as many timestamps as the longest series has
# rows.
_STAGGERED = 1.5
_BYTES_FOR_A_CELL = 100


def _shared_times(times: Array, series: Array) -> Array:
    """Return `times`, aligned to each step's mean time if sensors report once a step, each at its own moment."""
    longest = times[series == np.bincount(series).argmax()]
    if np.unique(times).size < _STAGGERED * longest.size:
        return times
    step = usual_step(np.sort(longest))
    phase = np.angle(np.exp(2j * np.pi * (times - times.min()) / step).mean()) / (2 * np.pi)
    slots = np.unique(np.rint((times - times.min()) / step - phase), return_inverse=True)[1]
    if np.unique(slots * (series.max() + 1) + series).size < times.size:
        return times
    return (np.bincount(slots, times - times.min()) / np.bincount(slots))[slots] + times.min()


def _rows_in_time(times: Array, series: Array) -> Array:
    """Return each record's row in order of time. A sensor's second reading at one time gets a row of its own."""
    order = np.lexsort((times, series))
    repeats = np.r_[False, (np.diff(times[order]) == 0) & (np.diff(series[order]) == 0)]
    places = np.arange(times.size)
    turns = np.empty(times.size, int)
    turns[order] = places - np.maximum.accumulate(np.where(repeats, 0, places))
    moments = np.unique(times, return_inverse=True)[1]
    return np.unique(moments * (turns.max() + 1) + turns, return_inverse=True)[1]


class Pivot:
    """Maps a table to wide form, with a column for each series, and back.

    `on_a_grid` adds empty rows at missing times, for a method that takes rows as evenly spaced.
    """

    def __init__(self, problem: Problem, *, on_a_grid: bool = False) -> None:
        table = problem.table or Table()
        self._turned = problem.roles[0] == "variable"
        count, self._width = problem.shape[::-1] if self._turned else problem.shape
        self.role = problem.roles[int(self._turned)]
        self.times: Array | None = None
        series = np.zeros(count, int) if table.series is None else table.series
        names: Sequence[str] = table.names or [f"column {index + 1}" for index in range(self._width)]
        if table.series is not None:
            names = [f"{name} of {sensor}" for sensor in table.series_names for name in names]
        self.names = tuple(names)

        rows = np.arange(count)
        if self.role == "item":  # sort rows by their content, so that the file's order does not affect the result
            cells = np.where(problem.observed, problem.filled(), np.inf)
            rows = np.argsort(np.lexsort(cells if self._turned else cells.T))
        elif table.times is not None:
            times = table.times if table.series is None else _shared_times(table.times, series)
            rows = _rows_in_time(times, series)
            self.times = np.empty(rows.max() + 1)
            self.times[rows] = times
            if on_a_grid:
                rows, self.times = grid_rows(self.times)[rows], None
        self.shape = (int(rows.max()) + 1, len(self.names))
        require_memory(_BYTES_FOR_A_CELL * self.shape[0] * self.shape[1], "a row for each of this table's times")
        self._rows, self._series = rows, series

    def _by_series(self, wide: Array) -> Array:
        return wide.reshape(len(wide), -1, self._width)

    def forward(self, array: Array, fill: float) -> Array:
        wide = np.full(self.shape, fill, array.dtype)
        self._by_series(wide)[self._rows, self._series] = array.T if self._turned else array
        return wide

    def back(self, wide: Array) -> Array:
        """Convert from wide form to the table's own layout. `wide` may also be just one value for each column."""
        array = self._by_series(np.broadcast_to(wide, self.shape))[self._rows, self._series]
        return array.T if self._turned else array
