"""Models that fill a table one column at a time, using the rows' actual times. Each column is fitted separately."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tubalcli.base.arrays import TINY, Array
from tubalcli.base.table import Table, grid_rows
from tubalcli.methods.auto.budget import Budget
from tubalcli.methods.auto.columns.cycles import own_frequencies
from tubalcli.methods.auto.columns.regression import Regression, learn
from tubalcli.methods.auto.columns.terms import Rows, Term, stretches
from tubalcli.methods.auto.model import SAME_AXES, WORTH_A_FIT, Adapter, Fit, Model, Start
from tubalcli.methods.auto.stabilisers import transforms_for
from tubalcli.problem.problem import Problem

_FEWEST_TO_LEARN = 10  # the fewest readings from which a column's model is learned
_MOST_NEIGHBOURS = 24  # the most other columns that a regression is offered
_SAMPLE = 20_000  # the most rows sampled to choose those columns and their knots
_MOST_BENT = 6  # how many of the most similar columns get a piecewise linear term, whose slope changes at each knot
_KNOTS = (0.2, 0.4, 0.6, 0.8)  # the quantiles of a column at which the knots lie
_FEWEST_TO_BEND = 100  # the fewest readings for piecewise linear terms to be offered
_OVERSHOOT = 0.5  # how far an estimate may go beyond the readings' range, as a share of that range


class Column:
    """One column of a table. `others` is the whole table, with its gaps roughly filled."""

    def __init__(self, index: int, others: Array, observed: Array, rows: Rows, kind: str | None) -> None:
        self.index, self.others, self.observed, self.rows = index, others, observed, rows
        self.seen, values = observed[:, index], others[:, index]
        self.readings = values[self.seen]
        self.codes = np.unique(self.readings) if kind == "classes" else None
        # Codes have no order, so the target has a one-hot column for each, whose estimate is that code's probability.
        self.target = values[:, None] if self.codes is None else (values[:, None] == self.codes).astype(float)

    def mean(self) -> Array:
        return np.broadcast_to(self.target[self.seen].mean(axis=0), self.target.shape)

    def numbers(self, estimate: Array) -> Array:
        """Convert an estimate of `target` to the column's values: the likeliest code, or a clipped number."""
        if self.codes is not None:
            return self.codes[np.round(estimate, 6).argmax(axis=1)]
        margin = _OVERSHOOT * np.ptp(self.readings)
        return estimate[:, 0].clip(self.readings.min() - margin, self.readings.max() + margin)


class Learned(NamedTuple):
    offered: list[Term]
    model: Regression
    # The model for rows in which all regressors are observed, whose errors are smaller.
    complete: Regression | None = None


@dataclass(frozen=True)
class ByColumn(Model):
    """A model that fills each column separately. A subclass says what a column learns, and how it is predicted."""

    title: str

    is_screened = False  # a window would miss the long cycles, and the columns that have no gap in it

    def name(self, axes: Sequence[int] = SAME_AXES) -> str:
        return self.title

    def cost(self, problem: Problem) -> float:
        return 0.05 * problem.observed.size

    def fit(self, problem: Problem, start: Start, budget: Budget) -> Fit:
        table = problem.table or Table()
        rows = Rows(table, problem.shape[0], ordered=problem.roles[0] == "time")
        observed, others = np.asfortranarray(problem.observed), np.asfortranarray(problem.filled())
        if start.rough:
            np.copyto(others, start.rough.estimate, where=~observed)
        unread = np.flatnonzero(~observed.all(axis=0) & observed.any(axis=0)).tolist()
        columns = [Column(index, others, observed, rows, table.kind(index)) for index in unread]
        learned = dict(start.earlier.state) if start.earlier else {}
        if not start.earlier or (budget.share and start.novelty > WORTH_A_FIT):
            learned = self.learn([column for column in columns if column.readings.size >= _FEWEST_TO_LEARN], start)
        estimate = others.copy("F")
        for column in columns:
            estimate[:, column.index] = column.numbers(self.predict(column, learned.get(column.index)))
        return Fit(estimate, learned)

    def learn(self, columns: Sequence[Column], start: Start) -> dict[int, Learned]:
        return {}

    @abstractmethod
    def predict(self, column: Column, learned: Learned | None) -> Array:
        """Return an estimate of the column's `target` at every row."""


@dataclass(frozen=True)
class Mean(ByColumn):
    def predict(self, column: Column, learned: Learned | None) -> Array:
        return column.mean()


@dataclass(frozen=True)
class Lines(ByColumn):
    def suits(self, problem: Problem) -> bool:
        return problem.roles[0] == "time"

    def predict(self, column: Column, learned: Learned | None) -> Array:
        return _interpolated(column)


def _earlier(column: Column, start: Start) -> Regression | None:
    learned = start.earlier.state.get(column.index) if start.earlier else None
    return learned.model if learned else None


def _interpolated(column: Column) -> Array:
    steps, seen = column.rows.steps, column.seen
    if not column.rows.ordered:
        return column.mean()
    return np.array([np.interp(steps, steps[seen], each[seen]) for each in column.target.T]).T


@dataclass(frozen=True)
class OwnReadings(ByColumn):
    """Models a column by its own readings: a Gaussian process in time, plus a trend and cycles if `has_cycles`."""

    has_cycles: bool

    goes_on = True
    learns = True

    def suits(self, problem: Problem) -> bool:
        return problem.roles[0] == "time"

    def cost(self, problem: Problem) -> float:
        return 0.2 * problem.observed.size + 20_000 * problem.shape[1]

    def learn(self, columns: Sequence[Column], start: Start) -> dict[int, Learned]:
        return {column.index: self._learned(column, _earlier(column, start)) for column in columns}

    def _learned(self, column: Column, earlier: Regression | None) -> Learned:
        rows, terms = column.rows, []
        if self.has_cycles:
            found = own_frequencies(rows.steps[column.seen], column.readings, rows.frequencies)
            terms = [Term(frequency) for frequency in (0.0, *rows.frequencies, *found)]
        return Learned(terms, learn(rows, terms, column.target, column.seen, column.others, earlier))

    def predict(self, column: Column, learned: Learned | None) -> Array:
        if learned is None:
            return _interpolated(column)
        return learned.model.predict(column.rows, column.target, column.seen, column.others)


@dataclass(frozen=True)
class OtherColumns(ByColumn):
    """Regression kriging on the other columns, as the model `refines` fills them, and on that model's terms."""

    on_the_sqrt: bool = False

    goes_on = True
    learns = True

    def suits(self, problem: Problem) -> bool:
        readings = problem.by_slab([1], problem.values) if self.on_the_sqrt else []
        return not self.on_the_sqrt or any(map(transforms_for, readings))

    def cost(self, problem: Problem) -> float:
        return 0.4 * problem.observed.size + 40_000 * problem.shape[1]

    def _target(self, column: Column) -> Array:
        return np.sqrt(np.abs(column.target)) if self.on_the_sqrt else column.target

    def learn(self, columns: Sequence[Column], start: Start) -> dict[int, Learned]:
        assert start.rough is not None
        if self.on_the_sqrt:
            columns = [column for column in columns if column.codes is None and transforms_for(column.readings)]
        neighbours, own = alike_columns(columns[0]) if columns else [], start.rough.state
        return {
            c.index: self._learned(
                c, own[c.index].offered if c.index in own else [], neighbours[c.index], _earlier(c, start)
            )
            for c in columns
        }

    def _learned(
        self, column: Column, own: list[Term], neighbours: Sequence[int], earlier: Regression | None
    ) -> Learned:
        terms = own if self.on_the_sqrt else [*own, *terms_of(column, neighbours)]
        target = self._target(column)
        model = learn(column.rows, terms, target, column.seen, column.others, earlier)
        clean = column.seen & column.observed[:, model.columns].all(axis=1)
        if not model.columns or clean.sum() < 4 * _FEWEST_TO_LEARN:
            return Learned(terms, model)
        return Learned(terms, model, model.refitted(column.rows, target, clean, column.others))

    def predict(self, column: Column, learned: Learned | None) -> Array:
        if learned is None:  # keep the fills of the model that this one refines
            return column.target
        rows, target, seen, (_, model, complete) = column.rows, self._target(column), column.seen, learned
        estimate = model.predict(rows, target, seen, column.others)
        there = column.observed[:, model.columns].all(axis=1)
        if complete and (seen & there).sum() > max(_FEWEST_TO_LEARN, 3 * len(model.terms)):
            estimate[there] = complete.predict(rows, target, seen & there, column.others)[there]
        return np.sign(column.readings.mean()) * estimate.clip(0) ** 2 if self.on_the_sqrt else estimate


def alike_columns(column: Column) -> list[list[int]]:
    """Return, for each column of the table, the others that correlate best with it in their levels or changes."""
    sample = column.others[stretches(np.arange(len(column.others)), _SAMPLE)]
    likeness = np.zeros((sample.shape[1],) * 2)
    for matrix in (sample, np.diff(sample, axis=0)) if column.rows.ordered and len(sample) > 1 else (sample,):
        matrix = matrix - matrix.mean(axis=0)
        matrix /= np.linalg.norm(matrix, axis=0) + TINY
        likeness += (matrix.T @ matrix) ** 2
    orders = np.argsort(-likeness, axis=1, kind="stable").tolist()
    return [[other for other in order if other != index][:_MOST_NEIGHBOURS] for index, order in enumerate(orders)]


def terms_of(column: Column, neighbours: Sequence[int]) -> Iterator[Term]:
    for rank, other in enumerate(neighbours):
        yield Term(column=other)
        if rank < _MOST_BENT and column.readings.size >= _FEWEST_TO_BEND:
            knots = np.unique(np.quantile(stretches(column.others[:, other], _SAMPLE), _KNOTS))
            yield from (Term(column=other, knot=knot) for knot in knots)


@dataclass(frozen=True)
class AllColumns(Adapter):
    """Applies an array model to a table, with its rows on an even grid. It does well where columns fail together."""

    def suits(self, problem: Problem) -> bool:
        return problem.shape[1] > 1 and self.model.suits(problem)

    def fit(self, problem: Problem, start: Start, budget: Budget) -> Fit:
        times = problem.table.times if problem.table else None
        places = np.arange(problem.shape[0]) if times is None else grid_rows(times)
        observed = np.zeros((places[-1] + 1, problem.shape[1]), bool)
        observed[places] = problem.observed
        # The columns were centred on all their readings, so their sums would leak held-out values. Centre them again.
        columns = problem.by_slab([1], problem.values)
        centres = np.array([each.mean() if each.min(initial=0) < 0 < each.max(initial=0) else 0.0 for each in columns])
        entries = problem.entries - problem.scale * centres[np.nonzero(problem.observed)[1]]
        grid = replace(problem, entries=entries, observed=observed, hints=problem.roles, empty=None, table=None)
        fit = self.model.fit(grid, start, budget)
        return Fit(fit.estimate[places] + centres, fit.state)
