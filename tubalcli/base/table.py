"""What a table says beside its numbers: the columns' names, and each row's time and sensor."""

from dataclasses import dataclass, replace

import numpy as np

from tubalcli.base.arrays import Array

HOUR = 3600.0  # seconds
DAY = 86400.0  # seconds
_ALIKE = 0.15  # time steps that differ by less than this share count as equal, as the lengths of months do
_JITTER = 0.25  # a row is on time if it is within this share of a step of its slot on the grid
_ON_TIME = 0.95  # the share of its rows that must be on time for a table to count as regular
_SPARSEST = 6  # the most slots for each row at which an even grid is worth laying out
_LONGEST_SKIP = 4  # the most slots between two rows, when the times fit no even grid that is worth laying out


@dataclass(frozen=True)
class Table:
    names: tuple[str, ...] = ()  # the names of the array's columns; empty for a bare grid of numbers
    times: Array | None = None  # the time of each row; they need not be sorted
    dated: bool = False  # whether the times are seconds since 1970
    series: Array | None = None  # in long form, each row's sensor, as a position in `series_names`
    series_names: tuple[str, ...] = ()
    kinds: tuple[str | None, ...] = ()  # "classes" or "free" for each column whose kind is settled
    # For each column, the first column of its group, if short series are grouped so that their errors are judged
    # together.
    groups: tuple[int, ...] = ()
    censored: Array | None = None  # for each cell: −1 if it is only known to lie under its value, and 1 if over it

    def part(self, rows: slice, columns: slice) -> "Table":
        times, series = (None if each is None else each[rows] for each in (self.times, self.series))
        censored = None if self.censored is None else self.censored[rows, columns]
        names, kinds = self.names[columns], self.kinds[columns]
        groups = tuple(map(self.groups[columns].index, self.groups[columns]))
        return replace(self, names=names, times=times, series=series, kinds=kinds, groups=groups, censored=censored)

    def kind(self, column: int) -> str | None:
        """Returns a column's kind, if it is settled. In long form, the kinds repeat for each sensor's columns."""
        return self.kinds[column % len(self.kinds)] if self.kinds else None


def usual_step(times: Array) -> float:
    """The commonest distance between neighbours in sorted `times`."""
    steps = np.sort(np.diff(times))
    steps = steps[steps > 0]
    if not steps.size:
        return 1.0
    ends = np.searchsorted(steps, steps * (1 + _ALIKE), side="right")
    first = int((ends - np.arange(steps.size)).argmax())
    return float(np.median(steps[first : ends[first]]))


def slots_of(times: Array) -> Array | None:
    """Returns how many usual steps each of the sorted `times` lies from the first, or None if they are irregular."""
    steps = np.diff(times) / usual_step(times)
    whole = np.rint(steps)
    on_time = (np.abs(steps - whole) < _JITTER) & (whole > 0)
    if steps.size and on_time.mean() < _ON_TIME:
        return None
    return np.r_[0, np.cumsum(whole)].astype(np.int64)


def uneven(times: Array) -> Array | None:
    """Returns the frames' `times`, which may rise or fall, if they are unevenly spaced, and otherwise None."""
    slots = slots_of(np.sort(times))
    return None if slots is not None and slots[-1] == times.size - 1 else times


def grid_rows(times: Array) -> Array:
    """Assigns each of the sorted `times` a row of an even grid.

    Long pauses are shortened if the times are irregular, or if the full grid would be too sparse.
    """
    slots = slots_of(times)
    if slots is not None and slots[-1] < _SPARSEST * times.size:
        return np.r_[0, np.cumsum(np.maximum(np.diff(slots), 1))]
    skips = np.rint(np.diff(times) / usual_step(times)).clip(1, _LONGEST_SKIP)
    return np.r_[0, np.cumsum(skips)].astype(np.int64)


def time_text(time: float, *, dated: bool) -> str:
    if not dated:
        return f"{time:.10g}"
    text = str(np.datetime64(round(time), "s")).replace("T", " ")
    return text.removesuffix(":00")
