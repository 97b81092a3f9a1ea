"""Fillers for rows in time: `auto`'s regression kriging, with its coefficients held fixed for later rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.methods.auto.columns.kernel import FIRST_GUESS
from tubalcli.methods.auto.columns.models import Column, alike_columns, terms_of
from tubalcli.methods.auto.columns.regression import Regression, learn
from tubalcli.methods.auto.columns.terms import Rows, Term
from tubalcli.methods.rows.filler import Clock, Filler

_FEWEST = 10  # the fewest readings from which a column's model is learned


@dataclass(frozen=True)
class InTime:
    """Models each column as a sum of terms and a process in time. `rough` first fills the other columns' gaps."""

    columns: Sequence[tuple[Regression, Array]]  # each column's regression, and its coefficients
    rough: Filler | None = None

    def fill(self, values: Array, steps: Array | None) -> Array:
        others = _roughly_filled(values, steps, self.rough)
        if steps is None:
            return others
        filled, rows, seen = others.copy(), Rows.at(steps), ~np.isnan(values)
        for index in np.flatnonzero(~seen.all(axis=0)).tolist():
            model, coefficients = self.columns[index]
            filled[:, [index]] = model.predict(rows, others[:, [index]], seen[:, index], others, coefficients)
        return filled


def _roughly_filled(values: Array, steps: Array | None, rough: Filler | None) -> Array:
    return np.where(np.isnan(values), rough.fill(values, steps) if rough else 0.0, values)


def _columns(values: Array, clock: Clock, rough: Filler | None) -> list[Column]:
    others, rows = _roughly_filled(values, clock.steps, rough), Rows.at(clock.steps)
    return [Column(index, others, ~np.isnan(values), rows, None) for index in range(values.shape[1])]


def _learned(column: Column, terms: list[Term]) -> tuple[Regression, Array]:
    if column.readings.size < _FEWEST:
        return Regression([], None), np.zeros((1, 1))
    model = learn(column.rows, terms, column.target, column.seen, column.others, None)
    return model, model.coefficients(column.rows, column.target, column.seen, column.others)


def _with_coefficients(column: Column, coefficients: Array) -> tuple[Regression, Array]:
    """Return a regression on the other columns with the given `coefficients`, learning only its process in time."""
    process, left = Regression([], FIRST_GUESS), column.target - (column.others @ coefficients)[:, None]
    if column.readings.size >= _FEWEST:
        process = process.refitted(column.rows, left, column.seen, column.others)
    terms = [Term(column=other) for other in range(coefficients.size)]
    return Regression(terms, process.kernel), np.r_[0, coefficients][:, None]


def fillers_in_time(values: Array, clock: Clock, precision: Array) -> dict[str, Filler]:
    """Learn the fillers that use time, and return them by name.

    `precision` is the precision matrix of a single Gaussian, which gives each column a regression on all the others.
    """
    cycles = [Term(frequency) for frequency in clock.frequencies]
    own = InTime([_learned(column, cycles) for column in _columns(values, clock, None)])
    columns, slopes = _columns(values, clock, own), np.eye(len(precision)) - precision / np.diag(precision)
    chosen = zip(columns, alike_columns(columns[0]), strict=True)
    kriging = InTime([_learned(column, [*cycles, *terms_of(column, alike)]) for column, alike in chosen], own)
    gaussian = [_with_coefficients(column, slopes[:, column.index]) for column in _columns(values, clock, kriging)]
    return {"own past and future": own, "regression kriging": kriging, "Gaussian, in time": InTime(gaussian, kriging)}
