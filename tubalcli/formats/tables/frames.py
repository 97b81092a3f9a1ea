"""pandas frames as tables. A frame comes back with its index, its columns and their types."""

from collections.abc import Collection, Sequence
from datetime import datetime
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError
from tubalcli.formats.data import to_type
from tubalcli.formats.options import ReadOptions
from tubalcli.formats.tables.cells import is_gap, plain, value_of
from tubalcli.formats.tables.columns import Column, sides_of, told_roles
from tubalcli.formats.tables.meaning import interpret
from tubalcli.formats.tables.times.stamps import Stamps, goes_by_the_clock, moment, seconds_of

# The numeric kinds that pandas' `infer_dtype` returns.
NUMERIC = ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty")


def _stamps(index: pd.Index) -> Stamps | None:
    """Returns the time stamps of an index of times, periods, dates or durations.

    Returns None for any other index, or for one with missing values.
    """
    kind = types.infer_dtype(index)
    if isinstance(index, pd.PeriodIndex):
        times = index.to_timestamp()
    elif isinstance(index, pd.TimedeltaIndex):
        times = pd.Timestamp(0) + index
    elif kind == "time" and not index.hasnans:
        times = pd.DatetimeIndex([datetime.combine(moment(0), time.replace(tzinfo=None)) for time in index])
    elif kind in ("datetime64", "datetime", "date"):
        times = pd.to_datetime(index, utc=kind == "datetime" and index[0].tzinfo is not None)
    else:
        return None
    if times.hasnans:
        return None
    local = seconds_of(times)
    universal = seconds_of(times.tz_convert("UTC")) if times.tz else local
    by_the_clock = goes_by_the_clock(local, universal)

    def later(row: int, delay: float) -> object:
        step = pd.Timedelta(microseconds=round(delay * 1e6))
        if isinstance(index, pd.PeriodIndex):
            return (times[row] + step).to_period(index.freq)
        if kind == "time":
            return (times[row] + step).time()
        if by_the_clock:
            wall = times[row].tz_localize(None) + step
            return wall.tz_localize(times.tz, ambiguous=True, nonexistent="shift_forward")
        return index[row] + step

    is_absolute = times.tz is not None and not by_the_clock
    return Stamps(local if by_the_clock else universal, later, is_absolute, has_date=kind != "time")


def _column(name: str, values: pd.Series, role: str | None, told: str | None) -> Column:
    role = "data" if told == "classes" else told or role
    if types.is_complex_dtype(values):
        raise InputError(f"column {name!r} is complex; complete its real and imaginary parts apart")
    if isinstance(values.dtype, pd.SparseDtype):
        values = values.sparse.to_dense()
    if not isinstance(values.dtype, pd.CategoricalDtype) and types.infer_dtype(values) in NUMERIC:
        return Column(name, values.to_numpy(float, na_value=np.nan), role=role, exact=values)
    texts = values.astype(object).where(values.notna(), "").map(str).tolist()
    if told == "classes":
        return Column(name, texts=texts).as_classes()
    if role in (None, "data") and (sides := sides_of(texts)) is not None:  # a reading such as <0.25 makes them all text
        numbers = [np.nan if is_gap(text) else value_of(text, ".") for text in map(plain, texts)]
        if None not in numbers:
            return Column(name, np.array(numbers, float), role="data", sides=sides)
    if told == "data":
        raise InputError(f"column {name!r} holds text, so that its only rules are id, time, skip and classes")
    return Column(name, texts=texts, stamps=_stamps(pd.Index(values)), role=told or "label")


def _decimals(values: Array, like: pd.Series) -> Array:
    """Converts values to `Decimal`, with the column's decimal places and no more digits than its type holds."""
    kind = getattr(like.dtype, "pyarrow_dtype", None)
    places = kind.scale if kind else max(-int(each.as_tuple().exponent) for each in like.dropna())
    top = 10.0 ** (kind.precision - places) - 10.0**-places if kind else np.inf
    return np.array([Decimal(f"{value:.{max(places, 0)}f}") for value in values.clip(-top, top)], object)


def with_values(old: pd.Series, changed: Array, values: Array, classes: Sequence[str] | None) -> pd.Series:
    """A column with new values in some rows, in its own type if that can hold them."""
    if isinstance(old.dtype, pd.SparseDtype):
        return with_values(old.sparse.to_dense(), changed, values, classes).astype(old.dtype)
    new, emptied = old.copy(), changed & np.isnan(values)
    rows = np.flatnonzero(changed & ~emptied)
    values = values[rows]
    if classes:
        examples = dict(zip((str(cell).strip() for cell in old), old, strict=True))
        values = np.array([examples[classes[int(value)]] for value in values], object)
    elif types.infer_dtype(old) == "string":
        values = np.array([f"{value:.10g}" for value in values], object)
    elif types.infer_dtype(old) == "decimal":
        values = _decimals(values, old)
    elif types.infer_dtype(old) == "boolean":
        values = values > 0.5
    elif not types.is_object_dtype(old):
        values = to_type(values, getattr(old.dtype, "numpy_dtype", old.dtype))
    new.iloc[rows] = values
    return new.mask(emptied) if emptied.any() else new


class Frame:
    """A `DataFrame` or a `Series`, interpreted as a table. The levels of its index count as its first columns."""

    def __init__(
        self, given: pd.DataFrame | pd.Series, options: ReadOptions, stored_index: Collection[str] = ()
    ) -> None:
        self._given = given
        frame = given.to_frame() if isinstance(given, pd.Series) else given
        if not frame.size:
            raise InputError(f"the frame is {len(frame)}x{frame.shape[1]}; one with rows and columns is needed")
        index = frame.index
        self._levels = 0 if isinstance(index, pd.RangeIndex) and index.name is None else index.nlevels
        self._all = [pd.Series(index.get_level_values(level)) for level in range(self._levels)]
        self._all += [frame.iloc[:, position].reset_index(drop=True) for position in range(frame.shape[1])]
        named = not frame.columns.equals(pd.RangeIndex(frame.shape[1]))
        names = [
            str(v.name) if v.name is not None and (named or n < self._levels) else "" for n, v in enumerate(self._all)
        ]
        told, self._columns = told_roles(names, options.rules), []
        for position, (name, values) in enumerate(zip(names, self._all, strict=True)):
            role = (
                "label" if position < self._levels or name in stored_index else "data" if frame.shape[1] == 1 else None
            )
            self._columns.append(_column(name, values, role, told.get(position)))
        self.meaning = interpret(self._columns, options, named=named)

    def with_all_numbers(self, values: Array) -> Array:
        """Returns the frame's numeric columns as an array, as `to_numpy` would, with `values` in the data columns."""
        own = enumerate(self._with_added_rows()[self._levels :], self._levels)
        data = dict(zip(self.meaning.columns, values.T, strict=True))
        numeric = ((index, column) for index, column in own if self._columns[index].numbers is not None)
        columns = [data[i] if i in data else column.to_numpy(float, na_value=np.nan) for i, column in numeric]
        return np.column_stack(columns)[:, 0 if isinstance(self._given, pd.Series) else slice(None)]

    def data_part(self, mask: Array) -> Array:
        """Selects the data columns from a mask that covers all the frame's columns, or all its numeric ones."""
        own = range(self._levels, len(self._columns))
        for columns in (list(own), [index for index in own if self._columns[index].numbers is not None]):
            if mask.shape == (len(self._given), len(columns)):
                return mask[:, [columns.index(index) for index in self.meaning.columns]]
        return mask[:, None] if mask.shape == (len(self._given),) else mask

    def _with_added_rows(self) -> list[pd.Series]:
        meaning = self.meaning
        if not meaning.added:
            return list(self._all)
        rows = list(meaning.added)
        columns = [values.take(meaning.origins).reset_index(drop=True) for values in self._all]
        for position, values in enumerate(columns):
            if position in meaning.added[rows[0]]:
                values.iloc[rows] = pd.Series([meaning.added[row][position] for row in rows]).astype(values.dtype).array
            elif position not in (*meaning.copied, *meaning.columns):
                columns[position] = values.mask(values.index.isin(rows))
        return columns

    def _assembled(self, columns: list[pd.Series]) -> Any:
        given, index = self._given, self._given.index
        if self.meaning.added:
            levels = columns[: self._levels]
            index = pd.RangeIndex(len(columns[0]))
            if levels:
                index = pd.MultiIndex.from_arrays(levels) if len(levels) > 1 else pd.Index(levels[0])
        result = pd.concat(columns[self._levels :], axis=1).set_axis(index)
        if isinstance(given, pd.Series):
            result = result.iloc[:, 0].rename(given.name)
        else:
            result.columns = given.columns
        result.attrs = dict(given.attrs)
        return result

    def filled(self, values: Array) -> Any:
        columns, changed = self._with_added_rows(), self.meaning.differ_from(values)
        changed[list(self.meaning.added)] = True
        for column, position in enumerate(self.meaning.columns):
            if changed[:, column].any():
                classes = self.meaning.classes.get(column)
                columns[position] = with_values(columns[position], changed[:, column], values[:, column], classes)
        return self._assembled(columns)

    def marked(self, filled: Array) -> Any:
        columns = self._with_added_rows()
        for column, position in enumerate(self.meaning.columns):
            columns[position] = pd.Series(filled[:, column])
        return self._assembled(columns)
