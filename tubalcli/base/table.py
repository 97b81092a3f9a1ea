"""What a table says beside its numbers: the columns' names, and each row's time and sensor."""

from dataclasses import dataclass, replace

import numpy as np

from tubalcli.base.arrays import Array

HOUR = 3600.0  # seconds
DAY = 86400.0  # seconds
_ALIKE = 0.15  # steps that differ by less than this share are one step, as months are
_JITTER = 0.25  # of a step: a row so near its slot is on time
_ON_TIME = 0.95  # the share of the rows that must be, for a regular table
_SPARSEST = 6  # slots for each row, in a grid that is worth laying out
_LONGEST_SKIP = 4  # slots between two rows, where there is no such grid


@dataclass(frozen=True)
class Table:
    names: tuple[str, ...] = ()  # of the array's columns; none for a bare grid of numbers
    times: Array | None = None  # of each row, in any order
    dated: bool = False  # whether the times are seconds since 1970
    series: Array | None = None  # in long form, each row's sensor, as a position in `series_names`
    series_names: tuple[str, ...] = ()
    kinds: tuple[str | None, ...] = ()  # "classes" or "free" for each column whose kind is settled
    groups: tuple[int, ...] = ()  # for each column, the first of those that share their evidence, if any do
    censored: Array | None = None  # for each cell: −1 if it is only known to lie under its value, and 1 if over it

    def part(self, rows: slice, columns: slice) -> "Table":
        times, series = (None if each is None else each[rows] for each in (self.times, self.series))
        censored = None if self.censored is None else self.censored[rows, columns]
        names, kinds = self.names[columns], self.kinds[columns]
        return replace(self, names=names, times=times, series=series, kinds=kinds, censored=censored)

    def kind(self, column: int) -> str | None:
        """In long form, the columns of one sensor follow those of another."""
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
    """For sorted `times`, each one's number of usual steps from the first. None if they keep to no step."""
    steps = np.diff(times) / usual_step(times)
    whole = np.rint(steps)
    on_time = (np.abs(steps - whole) < _JITTER) & (whole > 0)
    if steps.size and on_time.mean() < _ON_TIME:
        return None
    return np.r_[0, np.cumsum(whole)].astype(np.int64)


def uneven(times: Array) -> Array | None:
    """The times of frames, which rise or fall, unless they are evenly spaced."""
    slots = slots_of(np.sort(times))
    return None if slots is not None and slots[-1] == times.size - 1 else times


def grid_rows(times: Array) -> Array:
    """A row of an even grid for each of the sorted `times`. Long pauses are shortened if they keep to no step."""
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
