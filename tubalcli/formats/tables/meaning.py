"""What each column of a table is: the time, a sensor's name, an identifier, a remark, or data."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError
from tubalcli.base.roles import Hints
from tubalcli.base.table import Table, time_text, usual_step
from tubalcli.formats.options import ReadOptions
from tubalcli.formats.tables.columns import Column
from tubalcli.formats.tables.times import timeline
from tubalcli.formats.tables.times.clocks import COUNT_NAME, STAMP_NAME, Clock, counted, find_clocks

_SUBJECT = "(subject|subj|patient|participant)( ?(id|no|nr|number))?"
_IDENTIFIER = re.compile(
    rf"(.+ )?(id|uid|serial|zip|zipcode|postcode)|(sensor|station|site|device|node|meter|row)id|{_SUBJECT}"
)
_ROW_NUMBER = re.compile(
    r"|#|n|i|no|nr|num|number|idx|index|line|obs|entry|seq|count(er)?|sample|case|unnamed 0|level 0|"
    r"(row|record|rec|sample|case|line)( ?(no|nr|num|number|index))?"
)
_SENSOR = re.compile(
    r"(sensor|station|site|device|node|meter|channel|probe|logger|detector|variable|parameter|metric|tag|series|entity)"
    r" ?(id|name|no|nr|number|code)?|id|name|location"
)
_LIKE_A_STAMP = re.compile(r"\d+\D+\d+")  # a loose pattern, used only for a column with a name such as `date`
_LIKE_A_DATE = re.compile(r"^\d\d?\w{0,2}\W+[^\W\d]{3,}\W+(19|20)\d\d\b|^[^\W\d]{3,}\W+\d\d?\w{0,2}\W+(19|20)\d\d\b")
_EVEN_STEPS = "Write the stamps like 2024-03-04 15:30, or add --rule 'NAME: skip' if the rows are evenly spaced"
_REPEATED = 0.2  # if a greater share of the rows repeat an earlier time stamp, the repeats are not accidental
_UNIQUE = 0.97  # the least number of distinct (time stamp, sensor) pairs, as a share of the rows
_MOST_KEYS = 3  # the most columns that together may name a sensor
_FEWEST_IN_A_SERIES = 4  # the fewest rows that a series may have, on average


@dataclass(frozen=True)
class Meaning:
    values: Array  # rows x data columns, with any added rows
    columns: list[int]  # the indices of the data columns among all the columns
    origins: Array  # for each row, the index of the file's row that it comes from or is modelled on
    table: Table
    roles: Hints
    # The time stamps of the added rows, by row and column.
    added: dict[int, dict[int, object]] = field(default_factory=dict)
    copied: Sequence[int] = ()  # the columns that an added row copies from the row it is modelled on
    lacks_rows: bool = False
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    unread_times: str | None = None  # the error to raise if times are needed and the time stamps cannot be read
    # The class names of each data column that holds classes.
    classes: Mapping[int, Sequence[str]] = field(default_factory=dict)

    def differ_from(self, values: Array) -> Array:
        return np.asarray((self.values != values) & ~(np.isnan(self.values) & np.isnan(values)))

    def spelt(self, values: Array) -> Array:
        """Returns the values with each class number replaced by its name."""
        cells = values.astype(object) if self.classes else values
        for column, texts in self.classes.items():
            known = ~np.isnan(values[:, column])
            cells[known, column] = np.array(texts, object)[values[known, column].astype(int)]
        return cells


def _is_identifier(column: Column, index: int, *, named: bool) -> bool:
    if column.role or column.numbers is None:
        return column.role != "data"
    if named and index == 0 and not column.words and column.is_monotone:
        return True
    if not named or not column.is_whole:
        return False
    counts_rows = index < 2 and _ROW_NUMBER.fullmatch(column.words) and column.is_full
    if counts_rows and not column.is_monotone:  # numbered before the rows were shuffled
        counts_rows = np.ptp(column.numbers) + 1 == np.unique(column.numbers).size == column.numbers.size
    return bool(counts_rows or _IDENTIFIER.fullmatch(column.words))


def _series(columns: Sequence[Column], keys: Sequence[int]) -> tuple[Array, tuple[str, ...]]:
    positions = np.column_stack([columns[key].levels[1] for key in keys])
    kinds, series = np.unique(positions, axis=0, return_inverse=True)
    names = (" ".join(columns[key].levels[0][at] for key, at in zip(keys, kind, strict=True)) for kind in kinds)
    return series.ravel(), tuple(names)


def _names_a_sensor(column: Column) -> bool:
    return bool(_SENSOR.fullmatch(column.words) or _IDENTIFIER.fullmatch(column.words))


def _sensor_columns(columns: Sequence[Column], labels: Sequence[int], clocks: Sequence[Clock]) -> list[int]:
    """Returns the columns that distinguish rows with the same time, in a table in long form."""
    _, moments, crowds = np.unique(clocks[0].times, return_inverse=True, return_counts=True)
    rows, timing = moments.size, {index for clock in clocks for index in clock.columns}

    def is_named(index: int) -> bool:
        return _names_a_sensor(columns[index])

    def could_be(index: int) -> bool:
        column = columns[index]
        if index in timing or not (column.role in (None, "label") and (index in labels or column.is_a_count)):
            return False
        most = rows / 2 if index in labels or is_named(index) else 2 * crowds.max()
        return 1 < len(column.levels[0]) <= most

    candidates = sorted(filter(could_be, range(len(columns))), key=lambda i: (not is_named(i), i not in labels))
    if crowds.size > (1 - _REPEATED) * rows:  # each sensor has stamps of its own, so only a name can tell
        named = [index for index in candidates if is_named(index)]
        return [index for index in named if _FEWEST_IN_A_SERIES * len(columns[index].levels[0]) <= rows][:1]
    for count in range(1, _MOST_KEYS + 1):
        for keys in combinations(candidates[:8], count):
            series, names = _series(columns, keys)
            if 2 * len(names) <= rows and np.unique(series * crowds.size + moments).size >= _UNIQUE * rows:
                return list(keys)
    return []


def _clock_of_a_panel(columns: Sequence[Column], keys: list[int], labels: Sequence[int]) -> list[Clock]:
    """Finds the time in panel data: a count such as `Week` that hardly any subject has twice.

    If there is none and a rule names the subjects' columns (`keys`), the order of each subject's rows is the time.
    """
    named = [[index] for index in labels if columns[index].role != "skip" and _names_a_sensor(columns[index])]
    for subjects in (_series(columns, each)[0] for each in ([keys] if keys else named)):
        for index, column in enumerate(columns):
            if COUNT_NAME.fullmatch(column.words) and column.is_full and column.role is None:
                visits = np.unique(column.levels[1] * (subjects.max() + 1) + subjects).size
                if _FEWEST_IN_A_SERIES * (subjects.max() + 1) <= subjects.size <= visits / _UNIQUE:
                    return [counted(index, np.asarray(column.numbers))]
        if keys:
            turns = np.empty(subjects.size)
            for rows in timeline.rows_by_series(subjects):
                turns[rows] = np.arange(rows.size)
            return [Clock([], turns, lambda row, delay: {}, dated=False)]
    return []


def _censored(columns: Sequence[Column]) -> Array | None:
    sides = [column.sides for column in columns]
    some = next((each for each in sides if each is not None), None)
    return None if some is None else np.column_stack([0 * some if each is None else each for each in sides])


def _text_warnings(columns: Sequence[Column], clocks: Sequence[Clock]) -> list[str]:
    timing = {index for clock in clocks for index in clock.columns}
    warnings = []
    for index, column in enumerate(columns):
        if column.role == "label" and index not in timing and 0 < column.text_gaps < len(column.texts or ()):
            name = repr(column.name) if column.name else index + 1
            warnings.append(
                f"the text column {name} has {column.text_gaps} gaps, which stay: only numbers are filled, "
                "unless a text column has the rule 'NAME: classes'"
            )
    return warnings


def _counts_evenly(texts: Sequence[str]) -> bool:
    """Whether labels such as 2024-W07 or Q3 2024 count up by one, so that their rows are evenly spaced."""
    numbers = [sorted(re.findall(r"\d+", text), key=len, reverse=True) for text in texts]
    if any(len(each) != 2 for each in numbers):
        return False
    years, counts = np.array(numbers, float).T
    is_next = (np.diff(years) == 0) & (np.diff(counts) == 1)
    starts_a_year = (np.diff(years) == 1) & (counts[1:] <= 1) & (counts[:-1] >= counts.max() - (counts.max() > 12))
    return bool((is_next | starts_a_year).all())


def _unread_stamps(columns: Sequence[Column]) -> list[str]:
    return [
        f"the time stamps in {column.name!r}, such as {column.texts[0]!r}, are in a form that is not recognised"
        for column in columns
        if column.role not in ("skip", "id", "data")
        and column.texts
        and (_LIKE_A_STAMP if STAMP_NAME.fullmatch(column.words) else _LIKE_A_DATE).search(column.texts[0])
        and not _counts_evenly(column.texts)
    ][:1]


def _is_an_axis(names: Sequence[str]) -> bool:
    """Whether the header holds years, dates or wavelengths, and not the names of variables."""
    return len(names) > 2 and all(re.fullmatch(r"\d[\d\-/:. ]*", name.strip()) for name in names)


def interpret(columns: Sequence[Column], options: ReadOptions, *, named: bool) -> Meaning:
    """Works out which columns are data, time and labels. `named` says whether the columns have a header."""
    labels = [index for index, column in enumerate(columns) if _is_identifier(column, index, named=named)]
    folded = bool(options.fold or options.fold_rows)
    try:
        clocks, doubts = find_clocks(columns, options.dates)
    except InputError:
        if not folded or options.add_rows:
            raise
        clocks, doubts = [], []  # folding uses only the rows' order, so the time stamps are not needed
    keys = [index for index, column in enumerate(columns) if column.role == "id"]
    if not clocks and not folded:
        clocks = _clock_of_a_panel(columns, keys, labels)
    keys = (keys or _sensor_columns(columns, labels, clocks)) if clocks and not folded else []
    others = {*labels, *keys, *(index for clock in clocks for index in clock.columns)}
    chosen = [index for index in range(len(columns)) if index not in others]
    if not chosen:
        raise InputError("no numbers are left beside its header and labels; set --header-rows and --label-columns")

    values = np.column_stack([np.asarray(columns[index].numbers) for index in chosen])
    names = tuple(columns[index].name.strip() or f"column {index + 1}" for index in chosen)
    bare = not clocks and not any(columns[index].classes for index in chosen)
    bare = bare and (not (named or labels) or _is_an_axis([columns[index].name for index in chosen]))
    doubts = [] if clocks or folded else doubts or _unread_stamps(columns)
    meaning = Meaning(
        values,
        chosen,
        origins=np.arange(len(values)),
        table=Table(() if bare else names, censored=_censored([columns[index] for index in chosen])),
        classes={place: texts for place, index in enumerate(chosen) if (texts := columns[index].classes)},
        roles=() if bare else (None, "variable"),
        warnings=tuple(_text_warnings(columns, clocks)),
        unread_times=f"{doubts[0]}. {_EVEN_STEPS}" if doubts else None,
    )
    if left_out := [
        repr(columns[index].name or index + 1) for index in sorted(others) if columns[index].numbers is not None
    ]:
        meaning = replace(meaning, notes=(f"not data, though they are numbers: {', '.join(left_out)}",))
    if clocks:
        meaning = _timed(meaning, columns, clocks, keys, add_rows=options.add_rows)
    if options.add_rows and meaning.table.times is None:
        raise InputError("--add-rows needs one time stamp for each row, and it has none that can be used")
    return meaning


def _timed(
    meaning: Meaning, columns: Sequence[Column], clocks: Sequence[Clock], keys: list[int], *, add_rows: bool
) -> Meaning:
    clock, notes, warnings = clocks[0], list(meaning.notes), list(meaning.warnings)
    series, sensors = _series(columns, keys) if keys else (np.zeros(clock.times.size, int), ())
    times = clock.times
    if clock.dated and not clock.absolute:
        times, changes = timeline.elapsed(times, series)
        warnings += changes
    order = np.lexsort((times, series))
    repeats = order[1:][(np.diff(times[order]) == 0) & (np.diff(series[order]) == 0)]
    if repeats.size:
        example = time_text(clock.times[repeats[0]], dated=clock.dated)
        text = f"{repeats.size} rows repeat an earlier time stamp, such as {example}"
        if repeats.size > _REPEATED * times.size:
            return _by_coarse_stamps(replace(meaning, warnings=tuple(warnings)), times, text, dated=clock.dated)
        warnings.append(f"{text}; each counts as a reading of its own")
    for column in (columns[key] for key in keys):
        twins = Counter(name.casefold() for name in column.levels[0])
        if alike := [repr(name) for name in column.levels[0] if twins[name.casefold()] > 1]:
            warnings.append(
                f"{' and '.join(alike[:2])} in {column.name!r} differ only in case, and count as two series"
            )
    if keys:
        notes.append(f"long form: {len(sensors)} series, by {', '.join(repr(columns[key].name) for key in keys)}")

    table = replace(
        meaning.table, times=times, dated=clock.dated, series=series if keys else None, series_names=sensors
    )
    meaning = replace(meaning, table=table, roles=("time", "variable"))
    absent = timeline.absent_rows(times, series, dated=clock.dated)
    if absent is None and add_rows:
        raise timeline.no_step(clock.times, dated=clock.dated)
    if absent is None:
        warnings += timeline.stray_stamps(clock.times, dated=clock.dated)
    if absent is not None and absent.beside.size:
        where = timeline.absence_text(absent, clock.times, dated=clock.dated)
        meaning = replace(meaning, lacks_rows=True)
        if clock.absolute:
            where += " (UTC)"
        if add_rows:
            notes.append(f"{absent.beside.size} absent rows are added: {where}")
            meaning = _with_rows(meaning, absent, series, columns, clocks)
        else:
            warnings.append(f"{absent.beside.size} rows are absent: {where}. --add-rows adds and fills them")
    return replace(meaning, notes=tuple(notes), warnings=tuple(warnings))


def _by_coarse_stamps(meaning: Meaning, times: Array, repeats: str, *, dated: bool) -> Meaning:
    """Handles a table in which many rows share a time stamp and no column names a sensor.

    If the stamps are in order they are merely coarse, such as dates on hourly rows, and the rows that share one are
    spread evenly over its step. Otherwise the times are marked as unreadable. `repeats` describes the repeated stamps,
    for the message.
    """
    steps, text = np.diff(times), f"{repeats}, and no column names a sensor"
    if (steps < 0).any() and (steps > 0).any():
        return replace(
            meaning, unread_times=f"{text}. Add such a column, or --rule 'NAME: skip' to go by the rows' order"
        )
    _, firsts, moments, crowds = np.unique(times, return_index=True, return_inverse=True, return_counts=True)
    shares = (np.arange(times.size) - firsts[moments]) / np.maximum(crowds[moments], np.median(crowds))
    shares += (moments == moments[0]) * (1 - crowds[moments[0]] / max(crowds[moments[0]], np.median(crowds)))
    spread = times + shares * usual_step(np.unique(times)) * (-1 if steps.sum() < 0 else 1)
    table, warning = (
        replace(meaning.table, times=spread, dated=dated),
        f"{text}; such rows are spread evenly over one time step",
    )
    return replace(meaning, table=table, roles=("time", "variable"), warnings=(*meaning.warnings, warning))


def _with_rows(
    meaning: Meaning, absent: timeline.Absent, series: Array, columns: Sequence[Column], clocks: Sequence[Clock]
) -> Meaning:
    table, times, count = meaning.table, np.asarray(meaning.table.times), len(meaning.values)
    order = timeline.order_with(absent, times, series)
    origins = np.r_[np.arange(count), absent.beside][order]
    values = np.where((order < count)[:, None], meaning.values[origins], np.nan)
    clocks = [clocks[0], *(each for each in clocks[1:] if np.ptp(each.times))]  # a date that all rows share is copied
    added = {}
    for row in np.flatnonzero(order >= count).tolist():
        beside, delay = int(origins[row]), float(absent.delays[order[row] - count])
        added[row] = {index: cell for clock in clocks for index, cell in clock.later(beside, delay).items()}
    taken = {*meaning.columns, *(index for clock in clocks for index in clock.columns)}
    sensors = series.max() + 1
    copied = [
        index
        for index, column in enumerate(columns)
        if index not in taken and np.unique(column.levels[1] * sensors + series).size == sensors
    ]
    table = replace(
        table,
        times=np.r_[times, times[absent.beside] + absent.delays][order],
        series=None if table.series is None else series[origins],
        censored=None if table.censored is None else table.censored[origins] * (order < count)[:, None],
    )
    return replace(meaning, values=values, origins=origins, table=table, added=added, copied=copied)
