"""The scikit-learn transformer."""

import warnings
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import check_array, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError, unknown
from tubalcli.base.table import usual_step
from tubalcli.base.threads import use_threads
from tubalcli.methods.auto.columns.cycles import calendar_frequencies
from tubalcli.methods.rows.blend import RowBlend
from tubalcli.methods.rows.filler import Clock
from tubalcli.problem.posing.codes import KnownCodes, code_warning, codes_in
from tubalcli.problem.tables.kinds import Kind, are_classes

_ROWS = ("auto", "time", "item")
_NUMBERS: dict[str, Any] = {"dtype": [np.float64, np.float32], "ensure_all_finite": "allow-nan"}


class Imputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Fill the gaps in a table's rows, from what `fit` has learned of its columns.

    `fit` learns Gaussians, mixtures of them and nearest neighbours, and weighs them for each column on held-out
    readings. `transform` only applies that blend. A DataFrame comes back as one, with its other columns untouched.

    Parameters
    ----------
    rows : str
        "item" fills each row by itself. "time" also uses the rows before and after it, among those that are
        transformed together. "auto" is "time" for a DataFrame with an index of times, and else "item".
    classes : bool
        Whether a column of few values, such as 0 and 1, gets only those. Otherwise it gets the conditional mean.
    random_state : int, RandomState or None
        It decides the folds, and where the mixtures start.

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

    def __init__(self, *, rows: str = "auto", classes: bool = True, random_state: Any = 0) -> None:
        self.rows = rows
        self.classes = classes
        self.random_state = random_state

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _numbers(self, X: Any, *, is_first: bool) -> Array:
        if not isinstance(X, pd.DataFrame):
            values = validate_data(self, X, reset=is_first, **_NUMBERS)
            self._columns: Array = np.arange(values.shape[1]) if is_first else self._columns
            return np.asarray(values[:, self._columns])
        validate_data(self, X, reset=is_first, skip_check_array=True)
        if is_first:
            self._columns = np.flatnonzero([kind.kind in "iufc" for kind in X.infer_objects().dtypes])
        return np.asarray(check_array(X.iloc[:, self._columns].replace({pd.NA: np.nan}), **_NUMBERS))

    def _without_codes(self, values: Array, codes: list[list[float]]) -> Array:
        """With NaN in place of each column's undeclared codes for a gap. It warns of them."""
        coded = np.column_stack([np.isin(column, own) for column, own in zip(values.T, codes, strict=True)])
        if coded.any():
            names, found = self.get_feature_names_out()[self._columns], dict[float, list[str]]()
            for place in np.flatnonzero(coded.any(axis=0)):
                for code in codes[place]:
                    found.setdefault(code, []).append(names[place])
            warnings.warn(code_warning(found, int(coded.sum()), "make them NaN"), stacklevel=3)
        return np.where(coded, np.nan, values)

    def _times(self, X: Any, count: int) -> tuple[Array | None, bool]:
        """In seconds since 1970 if the rows are dated, and else in rows."""
        index = X.index if isinstance(X, pd.DataFrame) else None
        index = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
        if self.rows != "item" and isinstance(index, pd.DatetimeIndex) and not index.hasnans:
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
        if unread := self.get_feature_names_out()[self._columns[np.isnan(values).all(axis=0)]].tolist():
            warnings.warn(f"nothing is observed of {', '.join(unread)}, so the gaps there stay", stacklevel=2)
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
        """The rows with their gaps filled. No reading is changed."""
        check_is_fitted(self, "weights_")
        values = self._numbers(X, is_first=False)
        codes = [known.among(column) for known, column in zip(self._known, values.T, strict=True)]
        (times, is_dated), filled = self._times(X, len(values)), self._without_codes(values.astype(float), codes)
        if self._step is not None and is_dated != self._is_dated:
            raise InputError("either the rows that it was fitted to or these have an index of times; give both one")
        if self._step is None or times is None:
            filled = self._blend.fill(filled, None)
        else:
            order = np.argsort(times, kind="stable")
            filled[order] = self._blend.fill(filled[order], times[order] / self._step)
        for at, kind in self._kinds.items():
            filled[:, at] = kind.snapped(filled[:, at])
        filled = np.where(np.isnan(values), filled, values)
        if not isinstance(X, pd.DataFrame):
            result = np.array(X, values.dtype)
            result[:, self._columns] = filled
            return result
        frame = X.copy()
        for place in np.flatnonzero(np.isnan(values).any(axis=0)):
            dtype = X.dtypes.iloc[self._columns[place]]
            column = pd.Series(filled[:, place], X.index, dtype if dtype.kind == "f" else float)
            frame.isetitem(int(self._columns[place]), column)
        return frame
