"""pandas frames as tables. A frame comes back with its index, its columns and their types."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError
from tubalcli.formats.data import to_type
from tubalcli.formats.options import ReadOptions
from tubalcli.formats.tables.columns import Column
from tubalcli.formats.tables.meaning import interpret
from tubalcli.formats.tables.stamps import Stamps

_NUMERIC = ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty")  # as pandas infers them


def _stamps(index: pd.Index) -> Stamps | None:
    """Of an index of times, periods, dates or durations."""
    kind = types.infer_dtype(index)
    if isinstance(index, pd.PeriodIndex):
        times = index.to_timestamp()
    elif isinstance(index, pd.TimedeltaIndex):
        times = pd.Timestamp(0) + index
    elif kind in ("datetime64", "datetime", "date"):
        times = pd.to_datetime(index, utc=kind == "datetime" and index[0].tzinfo is not None)
    else:
        return None
    if times.hasnans:
        return None
    seconds = ((times - pd.Timestamp(0, tz=times.tz and "UTC")) / pd.Timedelta(seconds=1)).to_numpy(float)

    def later(row: int, delay: float) -> object:
        step = pd.Timedelta(microseconds=round(delay * 1e6))
        if isinstance(index, pd.PeriodIndex):
            return (times[row] + step).to_period(index.freq)
        return index[row] + step

    return Stamps(seconds, later, absolute=times.tz is not None)


def _column(name: str, values: pd.Series, role: str | None) -> Column:
    if types.is_complex_dtype(values):
        raise InputError(f"column {name!r} is complex; complete its real and imaginary parts apart")
    if not isinstance(values.dtype, pd.CategoricalDtype) and types.infer_dtype(values) in _NUMERIC:
        return Column(name, values.to_numpy(float, na_value=np.nan), role=role)
    texts = values.astype(object).where(values.notna(), "").map(str).tolist()
    return Column(name, texts=texts, stamps=_stamps(pd.Index(values)), role="label")


def _with_values(old: pd.Series, changed: Array, values: Array) -> pd.Series:
    """A column with new values in some rows, in its own type if that can hold them."""
    new, emptied = old.copy(), changed & np.isnan(values)
    rows = np.flatnonzero(changed & ~emptied)
    values = values[rows]
    if types.infer_dtype(old) == "boolean":
        values = values > 0.5
    elif not types.is_object_dtype(old):
        values = to_type(values, getattr(old.dtype, "numpy_dtype", old.dtype))
    new.iloc[rows] = values
    return new.mask(emptied) if emptied.any() else new


class Frame:
    """A `DataFrame` or a `Series`, understood. Its index's levels count as its first columns."""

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
        self._columns = []
        for position, values in enumerate(self._all):
            is_level = position < self._levels
            name = "" if values.name is None or not (named or is_level) else str(values.name)
            role = "label" if is_level or name in stored_index else "data" if frame.shape[1] == 1 else None
            self._columns.append(_column(name, values, role))
        self.meaning = interpret(self._columns, options, named=named)

    def with_all_numbers(self, values: Array) -> Array:
        """The data's `values` among the frame's other columns of numbers, as `to_numpy` would give them."""
        own = enumerate(self._with_added_rows()[self._levels :], self._levels)
        columns = {i: c.to_numpy(float, na_value=np.nan) for i, c in own if self._columns[i].numbers is not None}
        columns |= zip(self.meaning.columns, values.T, strict=True)
        return np.column_stack(list(columns.values()))[:, 0 if isinstance(self._given, pd.Series) else slice(None)]

    def data_part(self, mask: Array) -> Array:
        """Of a mask for all the frame's columns, or for all those of numbers."""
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
        columns, old = self._with_added_rows(), self.meaning.values
        changed = (old != values) & ~(np.isnan(old) & np.isnan(values))
        changed[list(self.meaning.added)] = True
        for column, position in enumerate(self.meaning.columns):
            if changed[:, column].any():
                columns[position] = _with_values(columns[position], changed[:, column], values[:, column])
        return self._assembled(columns)

    def marked(self, filled: Array) -> Any:
        columns = self._with_added_rows()
        for column, position in enumerate(self.meaning.columns):
            columns[position] = pd.Series(filled[:, column])
        return self._assembled(columns)
