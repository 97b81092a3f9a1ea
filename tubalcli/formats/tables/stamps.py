"""Dates and times as people write them, read as seconds and written back in the same spelling."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError
from tubalcli.base.table import DAY, HOUR

_EPOCH = datetime(1970, 1, 1)
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2}
_ZONES |= {"eet": 2, "eest": 3, "jst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}
_ZONES |= {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_STAMP = re.compile(
    r"(?P<date>.*?)"
    r"(?:(?P<joint>^|,?\s+|(?<=\d)[t_]|(?<=\d{4}):)"
    r"(?P<hour>\d{1,2})(?P<colon>:|(?<=t\d\d))(?P<minute>\d\d)(?:(?P=colon)(?P<second>\d\d(?:[.,]\d+)?))?"
    r"(?P<half>\s?[ap]\.?m\.?)?)?"
    rf"(?P<zone>(?(hour)(?:\s?(?P<named>{'|'.join(_ZONES)}))?"
    r"(?:\s?(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?))",
    re.IGNORECASE,
)
_WEEKDAY = re.compile(r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+", re.IGNORECASE)
_PLAIN_FORMS = (
    *(f"%Y{mark}%m{mark}%d" for mark in ("-", "/", ".", "")),
    *("%Y-%m", "%Y/%m", "%m/%Y", "%d.%m.%Y", "%d.%m.%y", "%Y年%m月%d日"),
    *(
        f"%d{mark}{month}{mark}{year}"
        for mark in ("-", " ", "/", "")
        for month in ("%b", "%B")
        for year in ("%Y", "%y")
    ),
    *(f"{month}{rest}" for month in ("%b", "%B") for rest in (" %d, %Y", " %d %Y", "-%d-%Y", " %Y", "-%Y")),
    "%Y-%b-%d",
)
_ORDERED_FORMS = {
    "day-first": [f"%d{mark}%m{mark}{year}" for mark in "/-." for year in ("%Y", "%y")],
    "month-first": [f"%m{mark}%d{mark}{year}" for mark in "/-." for year in ("%Y", "%y")],
    "year-first": [f"%y{mark}%m{mark}%d" for mark in "/-."],
}
_COMPACT_FORMS = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_COMPACT_YEARS = (1850, 2100)
_SERIAL_EPOCH = 25569  # the serial number of 1 January 1970
_SERIAL_DAYS = (29221, 55153)  # 1980 to 2050
_EPOCH_SECONDS = (2e8, 4.2e9)  # 1976 to 2103


class Stamps(NamedTuple):
    seconds: Array  # since 1970, or since midnight where there is no date
    later: Callable[[int, float], object]  # the cell for so many seconds after a row, spelt as that row is
    absolute: bool = False  # with a zone, or counted from an epoch, so that no clock change shows
    has_date: bool = True


class Unreadable(InputError):
    """Most of a column's cells are time stamps, and one is not."""


def moment(seconds: float) -> datetime:
    return _EPOCH + timedelta(seconds=round(float(seconds), 6))


def _days(dates: Sequence[str], form: str) -> list[float]:
    """In seconds, up to the first date that is not of this form."""
    days = []
    for date in dates:
        try:
            days.append((datetime.strptime(date, form) - _EPOCH).total_seconds())
        except ValueError:
            break
    return days


def _date_form(dates: Sequence[str], order: str | None) -> tuple[str, Array] | None:
    """The one form that reads all these different dates, and their seconds."""
    if order:
        forms = [*_ORDERED_FORMS[order], *_PLAIN_FORMS]
    else:
        forms = [*_PLAIN_FORMS, *_ORDERED_FORMS["day-first"], *_ORDERED_FORMS["month-first"]]
    readings = {form: _days(dates, form) for form in forms}
    whole = [form for form, days in readings.items() if len(days) == len(dates)]
    if not whole:
        if read := max(map(len, readings.values())):
            raise Unreadable(f"{dates[read]!r} is not a date like {dates[0]!r}" + (f", read {order}" if order else ""))
        return None
    settled = order or whole[0] in _PLAIN_FORMS or len(dates) == 1
    if not settled and readings[whole[0]] != readings[whole[-1]]:
        example = next(d for d, a, b in zip(dates, readings[whole[0]], readings[whole[-1]], strict=True) if a != b)
        raise InputError(
            f"the date {example!r} is ambiguous: the day or the month could come first. "
            "Add --dates day-first or --dates month-first"
        )
    return whole[0], np.array(readings[whole[0]])


def _time_of_day(match: re.Match[str]) -> float:
    if match["hour"] is None:
        return 0.0
    hour = int(match["hour"])
    if match["half"]:
        hour = hour % 12 + 12 * ("p" in match["half"].lower())
    return HOUR * hour + 60 * int(match["minute"]) + float((match["second"] or "0").replace(",", "."))


def _offset(match: re.Match[str]) -> float:
    hours: float = _ZONES[match["named"].lower()] if match["named"] else 0
    if match["sign"]:
        hours += int(f"{match['sign']}1") * (int(match["hours"]) + int(match["minutes"] or 0) / 60)
    return HOUR * hours


def _time_like(match: re.Match[str], time: datetime, *, padded: bool) -> str:
    hour = (time.hour - 1) % 12 + 1 if match["half"] else time.hour
    text = f"{match['joint']}{hour:0{2 if padded else 1}}{match['colon']}{time.minute:02}"
    if match["second"] or time.second:
        second = match["second"] or "00"
        text += f"{match['colon']}{time.second:02}{second[2:3]}" + f"{time.microsecond:06}000"[: len(second[3:])]
    half = re.sub("[ap]", "ap"[time.hour >= 12], (match["half"] or "").lower())
    return text + (half.upper() if (match["half"] or "").isupper() else half) + match["zone"]


def _parts(text: str) -> re.Match[str]:
    match = _STAMP.fullmatch(" ".join(text.split()))
    assert match, "any one line matches, as a date"
    return match


def _date(match: re.Match[str]) -> str:
    return _WEEKDAY.sub("", match["date"])


def _opens_with_a_stamp(texts: Sequence[str], order: str | None) -> bool:
    """A quick look, which spares a column of names the whole parse."""
    first = _parts(next((text for text in texts if text.strip()), ""))
    return bool(_date_form([_date(first)], None) if first["date"] else first["hour"]) or bool(
        order and _date_form([_date(first)], order)
    )


def text_stamps(texts: Sequence[str], order: str | None) -> Stamps | None:
    """None if the column holds something else."""
    if not _opens_with_a_stamp(texts, order):
        return None
    dates: dict[str, int] = {}
    which, seconds = np.empty(len(texts), int), np.empty(len(texts))
    timed, zoned, hours_padded = None, 0, True
    for row, match in enumerate(map(_parts, texts)):
        which[row] = dates.setdefault(_date(match), len(dates))
        seconds[row] = _time_of_day(match) - _offset(match)
        zoned += bool(match["zone"])
        if match["hour"]:
            timed, hours_padded = match, hours_padded and len(match["hour"]) == 2
        elif not match["date"]:
            raise Unreadable(f"row {row + 1} of the data has no time stamp")
    if 0 < zoned < len(texts):
        raise Unreadable("some time stamps have a zone and some have none")
    form, days = ("", np.zeros(1)) if list(dates) == [""] else _date_form(list(dates), order) or (None, None)
    if form is None or days is None:
        raise Unreadable(f"{texts[0]!r} is not a date")
    dates_padded = not any(re.search(r"(?<!\d)\d(?!\d)", date) for date in dates)
    seconds += days[which]

    def later(row: int, delay: float) -> str:
        match = _parts(texts[row])
        time = moment(seconds[row] + _offset(match) + delay)
        date = time.strftime(form)
        if not dates_padded:
            date = re.sub(r"(?<!\d)0(?=\d(?!\d))", "", date)
        like = match if match["hour"] else timed
        return date + (_time_like(like, time, padded=hours_padded) if like else "")

    return Stamps(seconds, later, absolute=bool(zoned), has_date=bool(form))


def compact_stamps(numbers: Array) -> Stamps | None:
    """Such as 202403040030."""
    digits = len(f"{numbers[0]:.0f}")
    if digits not in _COMPACT_FORMS or (numbers % 1).any():
        return None
    days, times = np.divmod(numbers.astype(np.int64) * 10 ** (14 - digits), 1_000_000)
    hours, minutes, seconds = times // 10_000, times // 100 % 100, times % 100
    in_range = _COMPACT_YEARS[0] <= days.min() // 10_000 and days.max() // 10_000 <= _COMPACT_YEARS[1]
    if not in_range or hours.max() > 24 or max(minutes.max(), seconds.max()) > 59:
        return None
    dates, which = np.unique(days, return_inverse=True)
    midnights = _days(list(map(str, dates)), "%Y%m%d")
    if len(midnights) < len(dates):
        return None
    total = np.array(midnights)[which] + HOUR * hours + 60 * minutes + seconds
    return Stamps(total, lambda row, delay: int(moment(total[row] + delay).strftime(_COMPACT_FORMS[digits])))


def epoch_stamps(numbers: Array) -> Stamps | None:
    """Seconds since 1970, or thousandths, millionths or billionths of one."""
    for unit in (1, 1e3, 1e6, 1e9):
        if _EPOCH_SECONDS[0] < numbers.min() / unit and numbers.max() / unit < _EPOCH_SECONDS[1]:
            break
    else:
        return None
    return Stamps(numbers / unit, lambda row, delay: numbers[row] + delay * unit, absolute=True)


def serial_stamps(numbers: Array) -> Stamps | None:
    """A spreadsheet's count of days, to the second."""
    if not _SERIAL_DAYS[0] < numbers.min() <= numbers.max() < _SERIAL_DAYS[1]:
        return None
    return Stamps(np.rint((numbers - _SERIAL_EPOCH) * DAY), lambda row, delay: numbers[row] + delay / DAY)


def over_midnights(seconds: Array) -> Array:
    """Times of day with no date, in the file's order: each jump of over half a day crosses a midnight."""
    return np.unwrap(seconds, period=DAY)
