"""The scikit-learn transformer."""

import warnings
from typing import Any, Self

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import check_array, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError, unknown
from tubalcli.base.table import usual_step
from tubalcli.base.threads import use_threads
from tubalcli.formats.tables.frames import NUMERIC, with_values
from tubalcli.methods.auto.columns.cycles import calendar_frequencies
from tubalcli.methods.rows.blend import RowBlend
from tubalcli.methods.rows.filler import Clock
from tubalcli.problem.posing.codes import KnownCodes, code_warning, codes_in
from tubalcli.problem.tables.kinds import Kind, are_classes

_ROWS = ("auto", "time", "item")
_NUMBERS: dict[str, Any] = {"dtype": [np.float64, np.float32], "ensure_all_finite": "allow-nan"}


def _unmasked(X: Any) -> Any:
    """Return `X` with NaN in place of any masked entries, since those are gaps."""
    return np.where(np.ma.getmaskarray(X), np.nan, X.data) if isinstance(X, np.ma.MaskedArray) else X


def _holds_numbers(column: pd.Series) -> bool:
    is_numeric = column.dtype.kind in "biufc" or (column.dtype.kind == "O" and infer_dtype(column) in NUMERIC)
    return is_numeric and not isinstance(column.dtype, pd.CategoricalDtype)


def _as_floats(column: pd.Series) -> Array:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fc":
        return np.asarray(column)
    return np.asarray(column.astype(object).where(column.notna(), np.nan), float)


class Imputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Fill the gaps in a table's rows, from what `fit` has learned of its columns.

    `fit` learns Gaussians, mixtures of them and nearest neighbours, and weighs them for each column on held-out
    readings. `transform` only applies that blend. A DataFrame comes back as one, with its other columns untouched.

    Parameters
    ----------
    rows : str
        "time" also uses the rows before and after each, among those that are transformed together. With "auto" or
        "item" each row is filled by itself, so that no later row informs an earlier one.
    classes : bool
        Whether a column of few values, such as 0 and 1, gets only those. Otherwise it gets the conditional mean.
    keep_empty_features : bool
        Whether a column with no reading in `fit` is kept, with 0 in its gaps. Otherwise it is dropped.
    random_state : int, RandomState or None
        Seeds the folds and the mixtures' starting points.

    Attributes
    ----------
    weights_ : dict
        For each model in the blend, its share of each column of numbers that varies.

    Examples
    --------
    >>> import numpy as np, tubalcli
    >>> rows = np.outer(np.arange(50.0), [1, 2, 3])
    >>> tubalcli.Imputer().fit(rows).transform([[10, np.nan, 30]]).round().tolist()
    [[10.0, 20.0, 30.0]]
    """

    def __init__(
        self, *, rows: str = "auto", classes: bool = True, keep_empty_features: bool = False, random_state: Any = 0
    ) -> None:
        self.rows = rows
        self.classes = classes
        self.keep_empty_features = keep_empty_features
        self.random_state = random_state

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _numbers(self, X: Any, *, is_first: bool) -> Array:
        if not isinstance(X, pd.DataFrame):
            values = validate_data(self, _unmasked(X), reset=is_first, **_NUMBERS)
            self._columns: Array = np.arange(values.shape[1]) if is_first else self._columns
            return np.asarray(values[:, self._columns])
        validate_data(self, X, reset=is_first, skip_check_array=True)
        if is_first:
            self._columns = np.flatnonzero([_holds_numbers(column) for _, column in X.items()])
        columns = {place: _as_floats(X.iloc[:, place]) for place in self._columns}
        return np.asarray(check_array(pd.DataFrame(columns, range(len(X))), **_NUMBERS))

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the names of the columns that `transform` gives."""
        return np.delete(super().get_feature_names_out(input_features), self._dropped)

    def _without_codes(self, values: Array, codes: list[list[float]]) -> Array:
        """Return `values` with NaN in place of each column's undeclared codes for a gap, and warn of any found."""
        coded = np.column_stack([np.isin(column, own) for column, own in zip(values.T, codes, strict=True)])
        if coded.any():
            names, found = super().get_feature_names_out()[self._columns], dict[float, list[str]]()
            for place in np.flatnonzero(coded.any(axis=0)):
                for code in codes[place]:
                    found.setdefault(code, []).append(names[place])
            warnings.warn(code_warning(found, int(coded.sum()), "make them NaN"), stacklevel=3)
        return np.where(coded, np.nan, values)

    def _times(self, X: Any, count: int) -> tuple[Array | None, bool]:
        """Return the rows' times, or None unless `rows` is "time", and whether they are dates.

        Dates are in seconds since 1970. Other times are row numbers.
        """
        index = X.index if isinstance(X, pd.DataFrame) else None
        index = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
        if self.rows == "time" and isinstance(index, pd.DatetimeIndex) and not index.hasnans:
            return np.asarray((index - pd.Timestamp(0, tz=index.tz)).total_seconds()), True
        return np.arange(count, dtype=float) if self.rows == "time" else None, False

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn from these rows, whose gaps are NaN. `y` plays no part."""
        if self.rows not in _ROWS:
            raise unknown("kind of rows", self.rows, _ROWS)
        values = self._numbers(X, is_first=True).astype(float)
        codes = [codes_in(column[~np.isnan(column)]) for column in values.T]
        values = self._without_codes(values, codes)
        readings = [column[~np.isnan(column)] for column in values.T]
        self._known = [KnownCodes.of(*each) for each in zip(codes, readings, strict=True)]
        self._kinds = {at: Kind.of(each) for at, each in enumerate(readings) if self.classes and are_classes(each)}
        if np.isnan(values).all():
            raise InputError("no entry of the table is observed")
        self._is_unread, self._gives_frames = np.isnan(values).all(axis=0), isinstance(X, pd.DataFrame)
        self._dropped = self._columns[self._is_unread & (not self.keep_empty_features)]
        if dropped := super().get_feature_names_out()[self._dropped].tolist():
            warnings.warn(f"nothing is observed of {', '.join(dropped)}, so it is dropped", stacklevel=2)
        (times, self._is_dated), clock = self._times(X, len(values)), None
        self._step = None if times is None else usual_step(np.sort(times))
        if times is not None and self._step:
            values, steps = values[np.argsort(times, kind="stable")], np.sort(times) / self._step
            clock = Clock(steps, calendar_frequencies(self._step, np.ptp(steps) + 1) if self._is_dated else [])
        with use_threads():
            self._blend = RowBlend.learn(values, clock, check_random_state(self.random_state).randint(2**31))
        self.weights_ = self._blend.weights
        return self

    def transform(self, X: Any) -> Any:
        """Return the rows with their gaps filled. No reading is changed."""
        check_is_fitted(self, "weights_")
        values = self._numbers(X, is_first=False)
        codes = [known.among(column) for known, column in zip(self._known, values.T, strict=True)]
        (times, is_dated), filled = self._times(X, len(values)), self._without_codes(values.astype(float), codes)
        if self._step is not None and is_dated != self._is_dated:
            raise InputError("an index of times was given to only one of fit and transform; give one to both")
        if self._step is None or times is None:
            filled = self._blend.fill(filled, None)
        else:
            order = np.argsort(times, kind="stable")
            filled[order] = self._blend.fill(filled[order], times[order] / self._step)
        for at, kind in self._kinds.items():
            filled[:, at] = kind.snapped(filled[:, at])
        filled = np.where(np.isnan(values), np.where(self._is_unread, 0, filled), values)
        if not (isinstance(X, pd.DataFrame) and self._gives_frames):
            result = np.array(_unmasked(X), values.dtype) if self._columns.size < self.n_features_in_ else values.copy()
            result[:, self._columns] = filled
            return np.delete(result, self._dropped, axis=1)
        frame = X.copy()
        for place in np.flatnonzero(np.isnan(values).any(axis=0)):
            column = int(self._columns[place])
            frame.isetitem(column, self._refilled(X.iloc[:, column], np.isnan(values[:, place]), filled[:, place]))
        return frame.iloc[:, np.delete(np.arange(frame.shape[1]), self._dropped)] if self._dropped.size else frame

    def _refilled(self, column: pd.Series, gaps: Array, filled: Array) -> pd.Series:
        """Return the filled column, in its own type if possible. Whole numbers and unrounded classes become floats."""
        kind = infer_dtype(column)
        if column.dtype.kind == "f" or (column.count() and (kind == "decimal" or (kind == "boolean" and self.classes))):
            return with_values(column, gaps, filled, None)
        return pd.Series(filled, column.index)
