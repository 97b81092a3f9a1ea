"""Which columns of a table tell the time: one of stamps, a date beside a time of day, or a year, a month and a day."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError
from tubalcli.base.table import DAY, HOUR, slots_of
from tubalcli.formats.tables.columns import Column
from tubalcli.formats.tables.times.periods import lettered_periods, numbered_periods
from tubalcli.formats.tables.times.stamps import (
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
_CALENDAR_NAME = re.compile(
    r".*(date|datum|fecha).*|time|(year ?)?(quarter|month|week|day)|period|y+(q|mm|ww|ddd|mmdd)"
)
_AXIS_NAME = re.compile(r"(elapsed )?(time|time ?stamp|date|datetime|epoch|year|step)( (s|sec|ms|min|h|d))?")
_FIRST_AXIS_NAME = re.compile(r"t|seconds?|minutes?|hours?|days?|weeks?|months?|period|elapsed|t (s|sec|ms|min|h|d)")
COUNT_NAME = re.compile(
    rf"(study |follow ?up )?({_FIRST_AXIS_NAME.pattern}|{_AXIS_NAME.pattern}|wk|visit|wave|session|round|time ?point)"
    r"( no| nr| number)?"
)
_PARTS = {
    "year": ("year", "yr", "yyyy", "yy", "# yy"),
    "month": ("month", "mo"),
    "day": ("day", "dy", "dd"),
    "doy": ("doy", "do y", "day of year", "dayofyear", "yday", "jday", "julian day"),
    "hour": ("hour", "hr", "hh"),
    "minute": ("minute", "mn"),
    "second": ("second", "ss"),
}
# Short names that count only in the column after the next larger unit.
_AFTER = {"minute": ("hour", ("mm", "min")), "second": ("minute", ("sec", "s"))}
_SECONDS = {"doy": DAY, "day": DAY, "hour": HOUR, "minute": 60.0, "second": 1.0}
_NO_TIME = ("data", "id", "skip")  # the roles that rule out a column as the time
_DENSE = 0.5  # the share of its regular grid that an unsorted numeric column must cover to count as the time


class Clock(NamedTuple):
    columns: list[int]
    times: Array
    # Given a row and a delay, returns the time cells for that much later.
    later: Callable[[int, float], dict[int, object]]
    dated: bool = True  # whether the times are seconds
    absolute: bool = False


def _stamps(column: Column, order: str | None, *, first: bool) -> Stamps | None:
    if column.role in _NO_TIME:
        return None
    if column.stamps:
        return column.stamps
    if column.numbers is None:
        return lettered_periods(column.texts or []) or text_stamps(column.texts or [], order)
    named = column.role == "time" or bool(STAMP_NAME.fullmatch(column.words))
    if not column.is_full or not (named or first or _CALENDAR_NAME.fullmatch(column.words)):
        return None
    numbers = column.whole_numbers if column.is_whole and np.abs(column.numbers).max() < 2.0**63 else column.numbers
    stamps = compact_stamps(column.numbers) or epoch_stamps(numbers)
    if (
        stamps is None
        and numbers.dtype.kind == "i"
        and (column.role == "time" or _CALENDAR_NAME.fullmatch(column.words))
    ):
        stamps = numbered_periods(numbers)
        named = named or stamps is not None
    if stamps is None and ("date" in column.words or (_AXIS_NAME.fullmatch(column.words) and not column.is_whole)):
        return serial_stamps(column.numbers)
    if stamps is None or named:
        return stamps
    times = np.unique(stamps.seconds)  # with no such name, large numbers are stamps only if they keep to a step
    return stamps if times.size > 2 and slots_of(times) is not None else None


def _date_parts(columns: Sequence[Column]) -> dict[str, int]:
    """Finds the columns that hold the year, the month, the day and so on.

    Only the hour may have a fraction. A column named `mm` may be the minute, the month, or millimetres of rain.
    """
    usable = {
        index: column.words
        for index, column in enumerate(columns)
        if column.is_full and column.role not in _NO_TIME and (column.is_whole or column.words in _PARTS["hour"])
    }
    parts = {part: index for part, names in _PARTS.items() for index, name in usable.items() if name in names}
    for part, (larger, names) in _AFTER.items():
        if part not in parts and usable.get(index := parts.get(larger, len(columns)) + 1) in names:
            numbers, hours = (np.asarray(columns[at].numbers) for at in (index, index - 1))
            if 0 <= numbers.min() <= numbers.max() < 60 and (not np.ptp(numbers) or not np.diff(hours).all()):
                parts[part] = index
    months = [index for index, name in usable.items() if name == "mm" and index not in parts.values()]
    return {"month": months[0]} | parts if months else parts


def _from_parts(columns: Sequence[Column], parts: dict[str, int], date: tuple[int, Stamps] | None) -> Clock | None:
    """Builds a clock from separate columns for the year, the month and so on, or from an hour column beside a date."""
    numbers = {part: np.asarray(columns[index].numbers) for part, index in parts.items()}
    used: list[str]
    if date:
        used, times = [part for part in ("hour", "minute", "second") if part in parts], date[1].seconds
    elif "year" in parts and "doy" in parts and not {"month", "day"} <= parts.keys():
        years = (numbers["year"] - 1970).astype(int).astype("datetime64[Y]")
        used = [part for part in parts if part not in ("month", "day")]
        times = years.astype("datetime64[s]").astype(float) - DAY
    elif "year" in parts and "month" in parts and 1 <= numbers["month"].min() <= numbers["month"].max() <= 12:
        months = (12 * (numbers["year"] - 1970) + numbers["month"] - 1).astype(int).astype("datetime64[M]")
        used = [part for part in parts if part != "doy"]
        times = months.astype("datetime64[s]").astype(float) - DAY * ("day" in parts)
    else:
        return None
    if not used or ("hour" in used and numbers["hour"].max() > 24):
        return None
    times = times + sum(numbers[part] * _SECONDS[part] for part in used if part in _SECONDS)

    def later(row: int, delay: float) -> dict[int, object]:
        time = moment(times[row] + delay)
        hour = time.hour if "minute" in used else (times[row] + delay) % DAY / HOUR
        own = {"doy": time.timetuple().tm_yday, "hour": hour if hour % 1 else time.hour}
        cells: dict[int, object] = {parts[part]: own[part] if part in own else getattr(time, part) for part in used}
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
    """Finds a clock of plain numbers, in a column with a name such as `time` or `year`."""
    for index, column in enumerate(columns):
        named = _AXIS_NAME.fullmatch(column.words) or (index == 0 and _FIRST_AXIS_NAME.fullmatch(column.words))
        if named and column.is_full and column.role not in _NO_TIME and _is_an_axis(column):
            return counted(index, np.asarray(column.numbers))
    return None


def counted(index: int, numbers: Array) -> Clock:
    return Clock([index], numbers, lambda row, delay: {index: numbers[row] + delay}, dated=False)


def _is_an_axis(column: Column) -> bool:
    """Whether a numeric column can be a time axis.

    It must be sorted, or lie on a regular grid with each value about equally common, which excludes data such as the
    years in which houses were built.
    """
    if column.is_monotone:
        return True
    values, counts = np.unique(np.asarray(column.numbers), return_counts=True)
    slots = slots_of(values)
    evenly = np.mean(counts == np.median(counts)) > 3 / 4
    return bool(slots is not None and values.size > max(2, _DENSE * slots[-1]) and evenly)


def find_clocks(columns: Sequence[Column], order: str | None) -> tuple[list[Clock], list[str]]:
    """Returns the table's clocks and any warnings.

    The rows' own clock is first; others, such as the end of each interval, follow.
    """
    if told := [index for index, column in enumerate(columns) if column.role == "time"]:
        return [_told_clock(columns, told, order)], []
    return _found_clocks(columns, order)


def _told_clock(columns: Sequence[Column], told: list[int], order: str | None) -> Clock:
    """Builds one clock from exactly the columns that the rules declare to be the time."""
    alone = [column if index in told else Column("", role="skip") for index, column in enumerate(columns)]
    clocks, warnings = _found_clocks(alone, order)
    if clocks and sorted(clocks[0].columns) == told:
        return clocks[0]
    if len(told) == 1 and columns[told[0]].is_full:
        return counted(told[0], np.asarray(columns[told[0]].numbers))
    names = " and ".join(repr(columns[index].name) for index in told)
    raise InputError(warnings[0] if warnings else f"no time can be read from {names} in every row; check that rule")


def _found_clocks(columns: Sequence[Column], order: str | None) -> tuple[list[Clock], list[str]]:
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
