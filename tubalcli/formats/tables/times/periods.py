"""Stamps that count within a year: quarters, months, weeks and days, such as 2010Q1, 2024-W07 or 201801."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.table import usual_step
from tubalcli.formats.tables.times.stamps import YEARS, Stamps, moment, seconds_since_1970, short_dates


class _Period(NamedTuple):
    letter: str
    digits: int  # the digits that the count takes in a plain number such as 201801
    start: Callable[[int, int], datetime]  # converts a year and a count to the period's start
    of: Callable[[datetime], tuple[int, int]]  # converts a time to its year and count


_PERIODS = (
    _Period("Q", 1, lambda year, n: datetime(year, 3 * n - 2, 1), lambda time: (time.year, (time.month + 2) // 3)),
    _Period("M", 2, lambda year, n: datetime(year, n, 1), lambda time: (time.year, time.month)),
    _Period("W", 2, lambda year, n: datetime.fromisocalendar(year, n, 1), lambda time: time.isocalendar()[:2]),
    _Period(
        "D",
        3,
        lambda year, n: datetime(year, 1, 1) + timedelta(n - 1),
        lambda time: (time.year, time.timetuple().tm_yday),
    ),
)
_YEAR, _COUNT = r"(?P<year>\d{4})", r"(?P<letter>[QMWD])(?P<count>\d{1,3})"
_SPELLINGS = tuple(re.compile(each, re.IGNORECASE) for each in (rf"{_YEAR}[-_/: ]?{_COUNT}", rf"{_COUNT}[-_/ ]{_YEAR}"))


def _seconds(period: _Period, counts: Sequence[tuple[int, int]]) -> Array | None:
    """Returns the start of each (year, count) in seconds since 1970, or None if any is not a valid period."""
    try:
        starts = {each: period.start(*each) for each in set(counts)}
    except (ValueError, OverflowError):
        return None
    if any(period.of(start) != each or not YEARS[0] <= each[0] <= YEARS[1] for each, start in starts.items()):
        return None
    return seconds_since_1970([starts[each] for each in counts])


def _numbered(period: _Period, numbers: Array) -> Stamps | None:
    shift = 10**period.digits
    if (seconds := _seconds(period, [divmod(number, shift) for number in numbers.tolist()])) is None:
        return None

    def later(row: int, delay: float) -> int:
        year, count = period.of(moment(seconds[row] + delay))
        return int(year * shift + count)

    return Stamps(seconds, later)


def _steps_spanned(stamps: Stamps) -> int:
    return round(np.ptp(stamps.seconds) / usual_step(np.sort(stamps.seconds)))


def numbered_periods(numbers: Array) -> Stamps | None:
    """Reads whole numbers as periods: 20101 as a quarter, 201801 as a month or a week, 2019017 or 190117 as a day.

    If several interpretations fit, it takes the one that leaves the fewest rows absent.
    """
    readings = [*(_numbered(period, numbers) for period in _PERIODS), short_dates(numbers)]
    return min(filter(None, readings), key=_steps_spanned, default=None)


def lettered_periods(texts: Sequence[str]) -> Stamps | None:
    spelling = next((each for each in _SPELLINGS if texts and each.fullmatch(texts[0].strip())), None)
    found = [match for text in texts if (match := spelling.fullmatch(text.strip()))] if spelling else []
    if len(found) < len(texts) or len(letters := {match["letter"].upper() for match in found}) != 1:
        return None
    period = next(each for each in _PERIODS if each.letter in letters)
    if (seconds := _seconds(period, [(int(match["year"]), int(match["count"])) for match in found])) is None:
        return None
    digits = min(len(match["count"]) for match in found)

    def later(row: int, delay: float) -> str:
        year, count = period.of(moment(seconds[row] + delay))
        return re.sub(
            r"\d+",
            lambda old: str(year) if old.start() == found[row].start("year") else f"{count:0{digits}}",
            found[row][0],
        )

    return Stamps(seconds, later)
