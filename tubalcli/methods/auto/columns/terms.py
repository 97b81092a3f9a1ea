"""What a column can be regressed on: a trend, waves in time, and the other columns."""

from typing import NamedTuple

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.table import Table, usual_step
from tubalcli.methods.auto.columns.cycles import calendar_frequencies
from tubalcli.methods.auto.columns.kernel import Spacing

_STRETCHES = 12  # the number of contiguous runs in a sample of a long table


class Term(NamedTuple):
    frequency: float | None = None  # a wave's frequency in cycles a step, or 0 for the trend
    column: int | None = None  # another column's position
    knot: float | None = None  # if set, only the column's excess over this level counts

    @property
    def width(self) -> int:
        return 2 if self.frequency else 1


def stretches(rows: Array, most: int) -> Array:
    """Return at most `most` of the `rows`, in contiguous runs that are spread evenly over them all."""
    if rows.size <= most:
        return rows
    length = most // _STRETCHES
    starts = np.linspace(0, rows.size - length, _STRETCHES).astype(int)
    return rows[(starts[:, None] + np.arange(length)).ravel()]


class Rows:
    """Holds the rows' times, in units of the usual step from the first row, and evaluates terms at them."""

    def __init__(self, table: Table, count: int, *, ordered: bool) -> None:
        self.ordered, self.steps, self.frequencies = ordered, np.arange(count, dtype=float), list[float]()
        if ordered and table.times is not None:
            step = usual_step(table.times)
            self.steps = np.round((table.times - table.times[0]) / step, 6)
            self.frequencies = calendar_frequencies(step, self.steps[-1] + 1) if table.dated else []
        self.spacing = Spacing(self.steps)

    @classmethod
    def at(cls, steps: Array) -> "Rows":
        """Return rows at the times `steps`, which count from an origin that other rows share."""
        rows = cls(Table(), 0, ordered=True)
        rows.steps, rows.spacing = steps, Spacing(steps)
        return rows

    def values(self, term: Term, others: Array, at: Array | slice) -> list[Array]:
        """Return one regressor for each of the term's coefficients. `others` is the table, roughly filled."""
        if term.column is not None:
            column = others[at, term.column]
            return [column if term.knot is None else np.maximum(column - term.knot, 0)]
        if not term.frequency:
            return [self.steps[at] / (self.steps[-1] or 1) - 0.5]
        turns = self.steps[at] * term.frequency
        angles = (2 * np.pi * (turns - np.floor(turns))).astype(np.float32)
        return [np.cos(angles), np.sin(angles)]

    def design(self, terms: list[Term], others: Array, at: Array) -> Array:
        """Return the design matrix of the terms at the rows `at`, with a column of ones first."""
        return np.array([np.ones(at.size), *(each for term in terms for each in self.values(term, others, at))]).T
