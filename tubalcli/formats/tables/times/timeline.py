"""From a table's clock to real time: clock changes, and the rows that are absent."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError
from tubalcli.base.table import DAY, HOUR, slots_of, time_text, usual_step
from tubalcli.formats.tables.times.stamps import moment, seconds_of

if TYPE_CHECKING:  # pandas is slow to load, and only the calendars of months and of several days need it
    import pandas as pd

_CHANGE_MONTHS = (3, 4, 9, 10, 11)  # the months in which clocks are put forward or back, anywhere in the world
_CHANGE_HOURS = (23, 0, 1, 2, 3)  # the hours of the day at which they are
_SUNDAY = 6
_SHORTEST_MONTH = 28 * DAY
# A table is in reverse order if its steps back in time outnumber its steps forward by more than this factor.
# The same factor limits how many dates a fitted calendar may have for each row.
_MOSTLY = 3
_NEARLY = 0.85  # the least mean step of a calendar that fits the rows, as a share of the usual step
_MOST_NAMED = 3  # the most stretches or stamps that a warning names
_MOST_ADDED = 20  # the most rows that may be added, as a multiple of the existing rows
_STRAYS = 50  # about one row in this many, at each end, may be a stray time stamp
_FEW = 100_000  # this many rows may always be added, however short the table


def rows_by_series(series: Array) -> list[Array]:
    """Each sensor's rows, in the file's order."""
    return np.split(np.argsort(series, kind="stable"), np.bincount(series).cumsum()[:-1])


def _at_a_change(seconds: float) -> bool:
    time = moment(seconds)
    return time.month in _CHANGE_MONTHS and time.hour in _CHANGE_HOURS


def _repeated_hours(times: Array) -> list[float]:
    """Returns the start of each night hour that a sensor's stamps pass twice, with no other repeat within 30 days."""
    stamps, counts = np.unique(times, return_counts=True)
    hours = np.unique(stamps[counts > 1] // HOUR) * HOUR
    alone = np.diff(hours, prepend=-np.inf, append=np.inf) > 30 * DAY
    if counts.max() > 2 or usual_step(stamps) > HOUR:
        return []
    return [hour for hour in hours[alone[:-1] & alone[1:]] if _at_a_change(hour)]


def _skipped_hours(stamps: Array) -> Array:
    """Returns the first stamp after each hour that is missing from a Sunday night when clocks may change."""
    after = stamps[1:][np.abs(np.diff(stamps) - usual_step(stamps) - HOUR) < 1]
    return np.array([time for time in after if _at_a_change(time - HOUR) and moment(time).weekday() == _SUNDAY])


def elapsed(times: Array, series: Array) -> tuple[Array, list[str]]:
    """Removes clock changes from local times, and returns the times with a note that names the changes.

    Only a repeated hour proves that the clock changes; without one, the times are returned as they are.
    """
    groups = rows_by_series(series)
    hours = sorted({hour for rows in groups for hour in _repeated_hours(times[rows])})
    if not hours:
        return times, []
    result = times + HOUR * np.searchsorted(np.add(hours, HOUR), times, side="right")
    for rows in groups:
        rows = rows if times[rows[0]] <= times[rows[-1]] else rows[::-1]
        for hour in hours:
            inside = rows[times[rows] // HOUR * HOUR == hour]
            firsts = np.unique(times[inside], return_index=True)[1]
            result[np.delete(inside, firsts)] += HOUR
    skipped = _skipped_hours(np.unique(times))
    result -= HOUR * np.searchsorted(skipped, times, side="right")
    changes = ", ".join(time_text(time, dated=True) for time in sorted([*hours, *skipped]))
    return result, [f"the repeated or skipped hour at {changes} is taken for a clock change"]


class Absent(NamedTuple):
    """The absent rows.

    For each, `beside` is its sensor's nearest earlier row, or else its first row, and `delays` is the time from that
    row.
    """

    beside: Array
    delays: Array


def _absent_months(stamps: Array, step: float) -> Array | None:
    """Returns the absent times of a monthly, quarterly or yearly series, or None for any other series.

    Each falls on the same day of the month as the stamps, or on the month's last day.
    """
    if step < _SHORTEST_MONTH:
        return None
    import pandas as pd

    times = pd.DatetimeIndex(stamps.astype(np.int64).astype("M8[s]"))
    months = times.to_period("M")
    keeps_its_day = times.is_month_end.all() or np.ptp(times.day) == 0
    if not months.is_unique or not (keeps_its_day or (np.diff(stamps) % np.diff(stamps).min()).any()):
        return None
    every = round(usual_step(months.asi8.astype(float)))
    absent = pd.period_range(months[0], months[-1])[::every].difference(months)
    days = absent.days_in_month if times.is_month_end.all() else np.minimum(absent.days_in_month, times.day.max())
    return np.asarray(seconds_of(absent.to_timestamp()) + DAY * (days - 1) + np.median(stamps % DAY))


def _absent_days(stamps: Array, step: float) -> Array | None:
    """Returns the absent times of a series whose step of days restarts each year or month, or None for any other.

    Examples are 16-day composites and half months.
    """
    if not DAY < step < _SHORTEST_MONTH or np.ptp(stamps % DAY) or not (np.diff(stamps) % step).any():
        return None
    import pandas as pd

    own = pd.DatetimeIndex(stamps.astype(np.int64).astype("M8[s]"))
    every = pd.date_range(own[0], own[-1])
    for place in (lambda days: days.day_of_year % (step // DAY), _day_or_last, lambda days: days.day):
        expected = every[place(every).isin(place(own))]
        if np.diff(seconds_of(expected)).mean() > _NEARLY * step and expected.size <= _MOSTLY * own.size:
            return seconds_of(expected.difference(own))
    return None


def _day_or_last(days: "pd.DatetimeIndex") -> "pd.Index":
    return days.day.where(~days.is_month_end, 0)


def _counts(stamps: Array, span: tuple[float, float], step: float) -> Array:
    """Counts the rows that are absent before the first stamp, and after each stamp."""
    between = np.maximum(np.rint(np.diff(stamps) / step) - 1, 0)
    before, after = np.floor(np.array([stamps[0] - span[0], span[1] - stamps[-1]]) / step + 0.25)
    return np.r_[before, between, after].astype(np.int64)


def absent_rows(times: Array, series: Array, *, dated: bool) -> Absent | None:
    """Finds the absent rows.

    Returns None if the rows have no regular step, or if so many would be absent that a stamp must be wrong.
    """
    beside, delays, span = [], [], (times.min(), times.max())
    for rows in rows_by_series(series):
        stamps, firsts = np.unique(times[rows], return_index=True)
        step = usual_step(stamps)
        absent = _absent_days(stamps, step) if dated and stamps.size > 2 else None
        if absent is None and (stamps.size < 3 or slots_of(stamps) is None):
            continue
        counts = _counts(stamps, span, step)
        if counts.sum() > max(_MOST_ADDED * stamps.size, _FEW):
            return None
        if absent is None and (absent := _absent_months(stamps, step) if dated else None) is None:
            places = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts) + 1
            absent = np.repeat(np.r_[stamps[0] - (counts[0] + 1) * step, stamps], counts) + places * step
        earlier = np.maximum(np.searchsorted(stamps, absent) - 1, 0)
        beside.append(rows[firsts[earlier]])
        delays.append(absent - stamps[earlier])
    return Absent(np.concatenate(beside), np.concatenate(delays)) if beside else None


def stray_stamps(times: Array, *, dated: bool) -> list[str]:
    """Returns a warning if a few stamps lie far from all the others, as one with a mistyped year does."""
    stamps = np.sort(times)
    low, high = stamps[[stamps.size // _STRAYS + 1, -2 - stamps.size // _STRAYS]] if stamps.size > 3 else (0, 0)
    strays = stamps[np.maximum(low - stamps, stamps - high) > _MOST_ADDED * (high - low)] if high > low else stamps[:0]
    named = ", ".join(time_text(time, dated=dated) for time in strays[:_MOST_NAMED])
    return [f"the time stamp {named} lies far from all the others; mend it if it is mistyped"] * bool(strays.size)


def no_step(times: Array, *, dated: bool) -> InputError:
    stamps = np.unique(times)
    widest = int(np.diff(stamps, append=stamps[-1]).argmax())
    start, end = (time_text(time, dated=dated) for time in stamps[[widest, min(widest + 1, stamps.size - 1)]])
    return InputError(
        f"its rows keep to no step (the longest is from {start} to {end}), so none can be added; "
        "mend a wrong stamp, or leave out --add-rows"
    )


def absence_text(absent: Absent, stamps: Array, *, dated: bool) -> str:
    """Describes the first few stretches of absent rows, in the times that the file's own `stamps` use."""
    times = np.unique(stamps[absent.beside] + absent.delays)
    stretches = np.split(times, 1 + np.flatnonzero(np.diff(times) > 1.5 * usual_step(np.unique(stamps))))
    named = [
        " to ".join(dict.fromkeys(time_text(time, dated=dated) for time in stretch[[0, -1]]))
        for stretch in stretches[:_MOST_NAMED]
    ]
    more = f" and {len(stretches) - _MOST_NAMED} more stretches" if len(stretches) > _MOST_NAMED else ""
    return ", ".join(named) + more


def order_with(absent: Absent, times: Array, series: Array) -> Array:
    """Returns the order that merges the absent rows, numbered after the file's own, into the file's rows.

    The file's rows keep their order.
    """
    added, steps = times[absent.beside] + absent.delays, np.diff(times)
    direction = -1 if (steps < 0).sum() > _MOSTLY * (steps > 0).sum() else 1
    # The file is sorted by time: a new row joins the rows of its time, in the file's order of sensors.
    if (direction * steps >= 0).all():
        listed = np.argsort(np.argsort(np.unique(series, return_index=True)[1]))[series]
        starts, ends = (np.searchsorted(direction * times, direction * added, side=side) for side in ("left", "right"))
        own = listed[absent.beside]
        places = [
            start + (listed[start:end] < rank).sum() - 0.5 for start, end, rank in zip(starts, ends, own, strict=True)
        ]
    else:
        own = np.zeros(added.size, int)
        places = (absent.beside + 0.25 * direction * np.sign(absent.delays)).tolist()
    keys = (
        np.r_[np.zeros(times.size), own],
        np.r_[direction * times, direction * added],
        np.r_[np.arange(times.size), places],
    )
    return np.lexsort(keys)
