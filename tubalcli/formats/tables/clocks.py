"""Which columns of a table tell the time: one of stamps, a date beside a time of day, or a year, a month and a day."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.table import DAY, HOUR, slots_of
from tubalcli.formats.tables.columns import Column
from tubalcli.formats.tables.stamps import (
    Stamps,
    Unreadable,
    compact_stamps,
    epoch_stamps,
    moment,
    over_midnights,
    serial_stamps,
    text_stamps,
)

STAMP_NAME = re.compile(r".*(time|date|stamp|epoch|datum|zeit|fecha).*|(.* )?(ts|dt|utc|unix|t|at|start|end|day)( .*)?")
_AXIS_NAME = re.compile(r"(elapsed )?(time|time ?stamp|date|datetime|epoch|year|step)( (s|sec|ms|min|h|d))?")
_FIRST_AXIS_NAME = re.compile(r"t|seconds?|minutes?|hours?|days?|weeks?|months?|period|elapsed|t (s|sec|ms|min|h|d)")
_PARTS: dict[str, tuple[str, ...]] = {
    "year": ("year", "yr", "yyyy"),
    "month": ("month", "mo", "mm"),
    "day": ("day", "dy", "dd"),
}
_PARTS |= {"hour": ("hour", "hr", "hh"), "minute": ("minute", "mn"), "second": ("second", "ss")}
_SECONDS = {"day": DAY, "hour": HOUR, "minute": 60.0, "second": 1.0}
_DENSE = 0.5  # the share of its slots that an unsorted column of numbers fills, if it is the time


class Clock(NamedTuple):
    columns: list[int]
    times: Array
    later: Callable[[int, float], dict[int, object]]  # its cells for a time so much after a row's
    dated: bool = True  # whether the times are seconds
    absolute: bool = False


def _stamps(column: Column, order: str | None, *, first: bool) -> Stamps | None:
    if column.stamps or column.role == "data":
        return column.stamps
    if column.numbers is None:
        return text_stamps(column.texts or [], order)
    named = bool(STAMP_NAME.fullmatch(column.words))
    if not column.is_full or not (named or first):
        return None
    stamps = compact_stamps(column.numbers) or epoch_stamps(column.numbers)
    if stamps is None and ("date" in column.words or (_AXIS_NAME.fullmatch(column.words) and not column.is_whole)):
        return serial_stamps(column.numbers)
    if stamps is None or named:
        return stamps
    times = np.unique(stamps.seconds)  # with no such name, large numbers are stamps only if they keep to a step
    return stamps if times.size > 2 and slots_of(times) is not None else None


def _date_parts(columns: Sequence[Column]) -> dict[str, int]:
    usable = {c.words: index for index, c in enumerate(columns) if c.is_full and c.is_whole and c.role != "data"}
    return {part: usable[name] for part, names in _PARTS.items() for name in names if name in usable}


def _from_parts(columns: Sequence[Column], parts: dict[str, int], date: tuple[int, Stamps] | None) -> Clock | None:
    """A year, a month and so on in columns of their own, or an hour beside a date."""
    numbers = {part: np.asarray(columns[index].numbers) for part, index in parts.items()}
    used: list[str]
    if date:
        used, times = [part for part in ("hour", "minute", "second") if part in parts], date[1].seconds
    elif "year" in parts and "month" in parts and 1 <= numbers["month"].min() <= numbers["month"].max() <= 12:
        months = (12 * (numbers["year"] - 1970) + numbers["month"] - 1).astype(int).astype("datetime64[M]")
        used, times = list(parts), months.astype("datetime64[s]").astype(float) - DAY * ("day" in parts)
    else:
        return None
    if not used or ("hour" in used and numbers["hour"].max() > 24):
        return None
    times = times + sum(numbers[part] * _SECONDS[part] for part in used if part in _SECONDS)

    def later(row: int, delay: float) -> dict[int, object]:
        time = moment(times[row] + delay)
        cells: dict[int, object] = {parts[part]: getattr(time, part) for part in used}
        if date:
            cells[date[0]] = date[1].later(row, (times[row] + delay) // DAY * DAY - date[1].seconds[row])
        return cells

    return Clock([*(parts[part] for part in used), *(date[:1] if date else ())], times, later)


def _single(index: int, stamps: Stamps) -> Clock:
    times = stamps.seconds if stamps.has_date else over_midnights(stamps.seconds)
    return Clock([index], times, lambda row, delay: {index: stamps.later(row, delay)}, absolute=stamps.absolute)


def _joined(date: tuple[int, Stamps], time: tuple[int, Stamps]) -> Clock:
    def later(row: int, delay: float) -> dict[int, object]:
        days = (time[1].seconds[row] + delay) // DAY
        return {date[0]: date[1].later(row, days * DAY), time[0]: time[1].later(row, delay)}

    return Clock([date[0], time[0]], date[1].seconds + time[1].seconds, later, absolute=time[1].absolute)


def _counting(columns: Sequence[Column]) -> Clock | None:
    """Plain numbers under a name such as `time` or `year`."""
    for index, column in enumerate(columns):
        named = _AXIS_NAME.fullmatch(column.words) or (index == 0 and _FIRST_AXIS_NAME.fullmatch(column.words))
        if named and column.is_full and column.role != "data" and _is_an_axis(column):
            break
    else:
        return None
    numbers = np.asarray(column.numbers)
    return Clock([index], numbers, lambda row, delay: {index: numbers[row] + delay}, dated=False)


def _is_an_axis(column: Column) -> bool:
    """Sorted; or on a grid, with each value about equally often, unlike the years in which houses were built."""
    if column.is_monotone:
        return True
    values, counts = np.unique(np.asarray(column.numbers), return_counts=True)
    slots = slots_of(values)
    evenly = np.mean(counts == np.median(counts)) > 3 / 4
    return bool(slots is not None and values.size > max(2, _DENSE * slots[-1]) and evenly)


def find_clocks(columns: Sequence[Column], order: str | None) -> tuple[list[Clock], list[str]]:
    """The rows' own clock first, and then any others, such as the end of each interval. Also any warnings."""
    found, warnings = [], []
    for index, column in enumerate(columns):
        try:
            if stamps := _stamps(column, order, first=index == 0):
                found.append((index, stamps))
        except Unreadable as error:
            warnings.append(f"the time stamps in {column.name!r} cannot be used: {error}")
    dates = [each for each in found if each[1].has_date]
    times = [each for each in found if not each[1].has_date]
    clock = None
    if not dates or not (dates[0][1].seconds % DAY).any():
        date = dates[0] if dates else None
        clock = _joined(date, times[0]) if date and times else _from_parts(columns, _date_parts(columns), date)
    clocks = [clock] if clock else []
    clocks += [_single(*each) for each in (*dates, *times) if not clock or each[0] not in clock.columns]
    if not clocks and (counting := _counting(columns)):
        clocks = [counting]
    return clocks, [] if clocks else warnings
