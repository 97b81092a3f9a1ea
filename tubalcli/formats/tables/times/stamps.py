"""Dates and times as people write them. A new stamp is written in the same form as its neighbour."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from datetime import UTC, datetime, timedelta
from functools import cache, partial
from typing import TYPE_CHECKING, NamedTuple
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError
from tubalcli.base.table import DAY, HOUR, usual_step
from tubalcli.formats.tables.times.months import MonthNames

if TYPE_CHECKING:
    import pandas as pd

_ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2}
_ZONES |= {"eet": 2, "eest": 3, "jst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}
_ZONES |= {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_ZONE = re.compile(rf"\s?({'|'.join(_ZONES)})?(?:\s?([-+]\d\d?):?(\d\d)?)?", re.IGNORECASE)
_STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?(?P<date>.*?)(?:(?P<joint>^|,?\s+|(?<=\d)[t_]|(?<=\d{4}):)"
    r"(?P<time>\d{1,2}(?::|(?<=t\d\d))\d\d(?::?\d\d(?:[.,]\d+)?)?(?:\s?[ap]\.?m\.?)?)"
    rf"(?P<zone>{_ZONE.pattern}))?",
    re.IGNORECASE,
)
_PLAIN_DATES = (
    *(f"%Y{mark}%m{mark}%d" for mark in ("-", "/", ".", "")),
    *("%Y-%m", "%Y/%m", "%m/%Y", "%m.%Y", "%d.%m.%Y", "%d.%m.%y", "%d. %m. %Y", "%Y年%m月%d日", "%Y-%b-%d", "%Y %b %d"),
    *(f"%d{mark}%b{mark}{year}" for mark in ("-", " ", "/", ".", "") for year in ("%Y", "%y")),
    *("%d. %b %Y", "%d. %b %y", "%d de %b de %Y", "%d %b, %Y"),
    *(f"%b{rest}" for rest in (" %d, %Y", " %d %Y", "-%d-%Y", " %Y", "-%Y")),
)
_ORDERED_DATES = {
    "day-first": [f"%d{mark}%m{mark}{year}" for mark in "/-." for year in ("%Y", "%y")],
    "month-first": [f"%m{mark}%d{mark}{year}" for mark in "/-." for year in ("%Y", "%y")],
    "year-first": [f"%y{mark}%m{mark}%d" for mark in "/-."],
}
_TIME_OF_DAY = re.compile(
    r"(?P<hour>\d\d?)(?P<colon>:?)(?P<minute>[0-5]\d)"
    r"(?:(?P=colon)(?P<second>[0-5]\d|6[01])(?:(?P<mark>[.,])(?P<fraction>\d+))?)?"
    r"(?:(?P<space> ?)(?P<half>[AP])\.?M\.?)?"
)
_EPOCH = datetime(1970, 1, 1)
_COMPACT_FORMS = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
YEARS = (1850, 2100)  # the range of years within which a plain number may be a date
_CENTURY = 36525 * DAY
_SHORTEST_DATE = 100101  # the smallest number that is read as YYMMDD; smaller ones are more likely counts
_SERIAL_EPOCH = 25569  # the serial number of 1 January 1970
_SERIAL_DAYS = (29221, 55153)  # the range of serial numbers that are read as dates: 1980 to 2050
_ON_A_STEP = 0.05  # a delay within this fraction of a step is rounded to whole steps
_EPOCH_SECONDS = (2e8, 4.2e9)  # the range of seconds since 1970 that are read as times: 1976 to 2103


class Stamps(NamedTuple):
    seconds: Array  # since 1970, or since midnight where there is no date
    # Given a row and a delay in seconds, returns the later stamp, spelt as that row's is.
    later: Callable[[int, float], object]
    # Whether the stamps have a zone or count from an epoch, so that clock changes do not affect them.
    absolute: bool = False
    has_date: bool = True


class Unreadable(InputError):
    """Raised when a column appears to hold time stamps, but some of them cannot be read."""


def moment(seconds: float) -> datetime:
    return _EPOCH + timedelta(seconds=round(float(seconds), 6))


def seconds_since_1970(times: Sequence[datetime | None]) -> Array:
    """Convert times to seconds since 1970, with NaN for None."""
    return np.array([np.nan if time is None else (time - _EPOCH).total_seconds() for time in times])


def seconds_of(times: "pd.DatetimeIndex") -> Array:
    """Convert times to seconds since 1970 in their own local time, with NaN for a missing one."""
    return np.asarray((times.tz_localize(None).to_numpy("M8[us]") - np.datetime64(0, "us")) / np.timedelta64(1, "s"))


def goes_by_the_clock(local: Array, universal: Array) -> bool:
    """Whether the rows keep to the same local times of day, such as midnight, across a clock change."""
    return np.unique(local % DAY).size < np.unique(universal % DAY).size and usual_step(np.sort(local)) > HOUR


def _in_one_run(days: Sequence[datetime | None]) -> Array:
    """Give two-digit years the centuries in which they lie closest together. `strptime` puts them all after 1968."""
    seconds = seconds_since_1970(days)
    ordered = np.sort(seconds[np.isfinite(seconds)])
    pauses = np.diff(ordered)
    if not pauses.size or pauses.max() <= _CENTURY - np.ptp(ordered):
        return seconds
    earlier = seconds_since_1970([day and _a_century_before(day) for day in days])
    return np.where(seconds > ordered[pauses.argmax()], earlier, seconds)


def _a_century_before(day: datetime) -> datetime:
    return day.replace(year=day.year - 100, day=1) + timedelta(day.day - 1)  # 1900 had no 29 February


def _parsed(text: str, form: str) -> datetime | None:
    if not set(re.sub(r"%.|\s", "", form)) <= set(text):  # this is far quicker than `strptime`'s set-up for a new form
        return None
    try:
        return datetime.strptime(text, form)
    except ValueError:
        return None


def _read(dates: Sequence[str], form: str) -> Array:
    """Return each date's seconds since 1970, or NaN where it is not written in this form."""
    of_date, distinct = _factorised(dates)
    days = [_parsed(date, form) for date in distinct]
    return (_in_one_run(days) if "%y" in form else seconds_since_1970(days))[of_date]


def _factorised(texts: Iterable[str]) -> tuple[Array, list[str]]:
    """Return each text's position among the distinct texts, and those texts in the order in which they first come."""
    positions: dict[str, int] = {}
    return np.array([positions.setdefault(text, len(positions)) for text in texts], int), list(positions)


def _date_form(dates: Sequence[str], order: str | None) -> tuple[str, Array] | None:
    """Returns the format that reads all these distinct dates, and their seconds since 1970; or None if none fits."""
    usual = [*_ORDERED_DATES["day-first"], *_ORDERED_DATES["month-first"]]
    forms = [*_ORDERED_DATES[order], *_PLAIN_DATES] if order else [*_PLAIN_DATES, *usual]
    readings = {form: _read(dates, form) for form in forms if np.isfinite(_read(dates[:1], form)).all()}
    whole = [form for form, days in readings.items() if np.isfinite(days).all()]
    if readings and not whole:
        bad = dates[max(int(np.isnan(days).argmax()) for days in readings.values())]
        raise Unreadable(f"{bad!r} is not a date like {dates[0]!r}" + (f", read {order}" if order else ""))
    if whole and not order and len(dates) > 1:
        _refuse_doubt(dates, [readings[form] for form in (whole[:1] if whole[0] in _PLAIN_DATES else whole)])
    return (whole[0], readings[whole[0]]) if whole else None


def _refuse_doubt(dates: Sequence[str], readings: list[Array]) -> None:
    """Raises an error if the order of day, month and year is ambiguous.

    The year could come first if the dates would then lie closer together, unless they are all 1 January or all 31
    December.
    """
    if (differ := readings[0] != readings[-1]).any():
        raise InputError(
            f"the date {dates[int(differ.argmax())]!r} is ambiguous: the day or the month could come first. "
            "Add --dates day-first or --dates month-first"
        )
    are_years = {f"{moment(day):%m%d}" for day in readings[0]} in ({"0101"}, {"1231"})
    for other in (_read(dates, form) for form in _ORDERED_DATES["year-first"]):
        if np.ptp(other) < np.ptp(readings[0]) and not are_years:
            raise InputError(
                f"the date {dates[0]!r} is ambiguous: the year could come first. "
                "Add --dates year-first, day-first or month-first"
            )


def _time_of_day(time: str) -> tuple[float, str]:
    """Return the seconds since midnight, and the form in which `strftime` would write them so. 24:00 ends a day."""
    if not time:
        return 0.0, ""
    parts = _TIME_OF_DAY.fullmatch(time.upper())
    hour = int(parts["hour"]) if parts else -1
    if not parts or not (1 <= hour <= 12 if parts["half"] else hour < 24 or (hour, parts["minute"]) == (24, "00")):
        raise Unreadable(f"{time!r} is not a time of day")
    form = "%M" + f"{parts['colon']}%S" * bool(parts["second"]) + f"{parts['mark']}%f" * bool(parts["mark"])
    if parts["half"]:
        hour, form = hour % 12 + 12 * (parts["half"] == "P"), f"%I{parts['colon']}{form}{parts['space']}%p"
    else:
        form = f"%H{parts['colon']}{form}"
    return HOUR * hour + 60 * int(parts["minute"]) + float(f"{parts['second'] or 0}.{parts['fraction'] or 0}"), form


def _time_like(example: str, form: str, time: datetime, *, padded: bool) -> str:
    form = form.replace("%M", "%M:%S") if time.second and "%S" not in form else form
    decimals = len("".join(re.findall(r"[.,](\d+)", example)))
    half = re.sub("[ap]", "ap"[time.hour >= 12], "".join(re.findall("[ap].*", example.lower())))
    text = time.strftime(form.replace("%f", f"{time:%f}000"[:decimals]).replace("%p", ""))
    return (text if padded else text.removeprefix("0")) + (half if example.islower() else half.upper())


def _offset(zone: str) -> float:
    name, hours, minutes = _ZONE.findall(zone.lower())[0]
    return HOUR * (_ZONES.get(name, 0) + int(hours or 0)) + 60 * int(hours[:1] + (minutes or "0"))


def _zones_that_fit(universal: Array, offsets: Array) -> list[ZoneInfo]:
    """Returns the time zones whose UTC offsets match the stamps' on both sides of each change of offset."""
    order = np.argsort(universal)
    changes = np.flatnonzero(np.diff(offsets[order]))
    known = [(moment(universal[r]).replace(tzinfo=UTC), offsets[r]) for r in order[np.r_[changes, changes + 1]]]
    zones = map(ZoneInfo, sorted(available_timezones()) if known else ())
    return [zone for zone in zones if all(_seconds_ahead(time.astimezone(zone)) == ahead for time, ahead in known)]


def _seconds_ahead(time: datetime) -> float:
    return (time.utcoffset() or timedelta()).total_seconds()


def _parts(text: str) -> tuple[str, str, str, str]:
    match = _STAMP.fullmatch(" ".join(text.split()))
    assert match, "any one line matches, as a date"
    return match["date"], match["joint"] or "", match["time"] or "", match["zone"] or ""


def text_stamps(texts: Sequence[str], order: str | None) -> Stamps | None:
    """Reads a column of text as time stamps, or returns None if it holds something else."""
    date, _, time, _ = _parts(next((text for text in texts if text.strip()), ""))
    date = MonthNames.of([date]).in_english(date)
    if not ((_date_form([date], None) or (order and _date_form([date], order))) if date else time):
        return None
    date_cells, joints, time_cells, zone_cells = zip(*map(_parts, texts), strict=True)
    (of_date, dates), (of_time, times), (of_zone, zones) = map(_factorised, (date_cells, time_cells, zone_cells))
    has_date, has_time = (np.array(list(map(bool, cells))) for cells in (date_cells, time_cells))
    if (is_blank := ~has_date & ~has_time).any():
        raise Unreadable(f"row {is_blank.argmax() + 1} of the data has no time stamp")
    if len(zones) > 1 and "" in zones:
        raise Unreadable("some time stamps have a zone and some have none")
    months = MonthNames.of(dates)
    found = ("", np.zeros(1)) if dates == [""] else _date_form(list(map(months.in_english, dates)), order)
    if found is None:
        raise Unreadable(f"{texts[0]!r} is not a date")
    (form, days), (within, time_forms) = found, zip(*map(_time_of_day, times), strict=True)
    local, offsets = days[of_date] + np.array(within)[of_time], np.array(list(map(_offset, zones)))[of_zone]
    by_the_clock, timed = goes_by_the_clock(local, local - offsets), np.flatnonzero(has_time)
    dates_padded = not any(re.search(r"(?<!\d)\d(?!\d)", date) for date in dates)
    hours_padded = not any(time[1:2] == ":" for time in times)
    known, fitting = set(offsets.tolist()), cache(partial(_zones_that_fit, local - offsets, offsets))

    def later(row: int, delay: float) -> str:
        """Spells the stamp `delay` seconds after a row, in the UTC offset that most matching zones have then."""
        wall, universal = moment(local[row] + delay), moment(local[row] - offsets[row] + delay).replace(tzinfo=UTC)
        there = (wall.replace(tzinfo=zone) if by_the_clock else universal.astimezone(zone) for zone in fitting())
        votes = Counter(ahead for ahead in map(_seconds_ahead, there) if ahead in known)
        offset = votes.most_common(1)[0][0] if votes else offsets[row]
        time = wall if by_the_clock else wall + timedelta(seconds=offset - offsets[row])
        text = time.strftime(form) if dates_padded else re.sub(r"(?<!\d)0(?=\d(?!\d))", "", time.strftime(form))
        text = months.as_spelt(text)
        if not timed.size:
            return text
        like = row if time_cells[row] else timed[-1]
        clock = _time_like(time_cells[like], time_forms[of_time[like]], time, padded=hours_padded)
        zone = zone_cells[row if offset == offsets[row] else (offsets == offset).argmax()]
        return f"{text}{joints[like]}{clock}{zone}"

    is_absolute = "" not in zones and not by_the_clock
    return Stamps(local - offsets * is_absolute, later, is_absolute, has_date=bool(form))


def compact_stamps(numbers: Array) -> Stamps | None:
    """Reads numbers such as 202403040030 as time stamps, or returns None if they are not."""
    digits = len(f"{numbers[0]:.0f}")
    if digits not in _COMPACT_FORMS or (numbers % 1).any():
        return None
    days, times = np.divmod(numbers.astype(np.int64) * 10 ** (14 - digits), 1_000_000)
    hours, minutes, seconds = times // 10_000, times // 100 % 100, times % 100
    in_range = YEARS[0] <= days.min() // 10_000 and days.max() // 10_000 <= YEARS[1]
    if not in_range or hours.max() > 24 or max(minutes.max(), seconds.max()) > 59:
        return None
    total = _read(days.astype(str).tolist(), "%Y%m%d") + HOUR * hours + 60 * minutes + seconds
    if np.isnan(total).any():
        return None
    return Stamps(total, lambda row, delay: int(moment(total[row] + delay).strftime(_COMPACT_FORMS[digits])))


def short_dates(numbers: Array) -> Stamps | None:
    """Reads numbers such as 240304 as YYMMDD dates, or returns None if they are not."""
    seconds = _read([f"{number:06}" for number in numbers.tolist()], "%y%m%d")
    if np.isnan(seconds).any() or numbers.min() < _SHORTEST_DATE:
        return None
    return Stamps(seconds, lambda row, delay: int(f"{moment(seconds[row] + delay):%y%m%d}"))


def epoch_stamps(numbers: Array) -> Stamps | None:
    """Reads numbers as seconds, milliseconds, microseconds or nanoseconds since 1970, or returns None if none fits."""
    for unit in (1, 1e3, 1e6, 1e9):
        if _EPOCH_SECONDS[0] < numbers.min() / unit and numbers.max() / unit < _EPOCH_SECONDS[1]:
            break
    else:
        return None
    step = cache(lambda: usual_step(np.sort(numbers - numbers.min())))

    def later(row: int, delay: float) -> object:
        """Returns a later stamp.

        Integer stamps advance in steps, since seconds in double precision lose the last digits.
        """
        if numbers.dtype.kind == "f":
            return numbers[row] + delay * unit
        steps = delay * unit / step()
        return int(numbers[row]) + round(step() * (round(steps) if abs(steps - round(steps)) < _ON_A_STEP else steps))

    return Stamps(numbers / unit, later, absolute=True)


def serial_stamps(numbers: Array) -> Stamps | None:
    """Reads numbers as a spreadsheet's serial dates, to the second, or returns None if they are out of range."""
    if not _SERIAL_DAYS[0] < numbers.min() <= numbers.max() < _SERIAL_DAYS[1]:
        return None
    return Stamps(np.rint((numbers - _SERIAL_EPOCH) * DAY), lambda row, delay: numbers[row] + delay / DAY)


def over_midnights(seconds: Array) -> Array:
    """Unwraps times of day that have no date: in the file's order, each jump of over half a day crosses a midnight."""
    return np.unwrap(seconds, period=DAY)
