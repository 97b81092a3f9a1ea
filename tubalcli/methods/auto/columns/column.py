"""One column's models, their errors on its held-out readings, and their blend."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from tubalcli.base.arrays import Array, rms
from tubalcli.methods.auto.blend import LEAST_WEIGHT, robust_weights
from tubalcli.methods.auto.columns.cycles import own_frequencies
from tubalcli.methods.auto.columns.folds import run_starts
from tubalcli.methods.auto.columns.regression import Regression, learn
from tubalcli.methods.auto.columns.terms import Rows, Term
from tubalcli.methods.auto.stabilisers import transforms_for
from tubalcli.solver.tables.kinds import codes_of

LINEAR, MEAN, OWN, CYCLES, OTHERS = "interpolation", "mean", "own past and future", "trend and cycles", "other columns"
_FEWEST_TO_LEARN = 10  # readings
_KNOTS, _MOST_BENT, _FEWEST_TO_BEND = (0.2, 0.4, 0.6, 0.8), 6, 100  # quantiles; columns; readings
_MOSTLY_THERE = 0.3  # the share of a column's readings at which its regressors are all read, to learn from those alone
_OVERSHOOT = 0.5  # of the readings' range: no estimate goes further beyond it


@dataclass
class Version:
    """The table as one fold sees it, or as it is."""

    seen: Array
    hidden: Array
    others: Array  # with each column's gaps filled from its own readings


class Column:
    """`versions` are the folds, and then the table itself. Estimates are kept for the rows that each does not see."""

    def __init__(self, index: int, values: Array, rows: Rows, versions: Sequence[Version]) -> None:
        self.index, self.values, self._rows, self._versions = index, values, rows, versions
        self.seen = versions[-1].seen[:, index]
        self._readings = values[self.seen]
        self.codes = codes_of(self._readings)
        self.estimates: dict[str, list[Array]] = {}
        self.regressors: list[int] = []
        self.blend: dict[str, float] = {}
        self._terms: list[Term] = []
        runs = run_starts(np.flatnonzero(~self.seen))
        lengths = np.unique(runs, return_counts=True)[1]
        self.cell = min(2 * int(np.median(np.repeat(lengths, lengths))), max(values.size // 8, 1)) if runs.size else 1

    @property
    def _target(self) -> Array:
        """Codes have no order, so each gets a column of its own, which then holds its chance."""
        return self.values[:, None] if self.codes is None else (self.values[:, None] == self.codes).astype(float)

    def _numbers(self, estimate: Array) -> Array:
        return estimate[:, 0] if self.codes is None else self.codes[np.round(estimate, 6).argmax(axis=1)]

    def _add(self, name: str, predict: Callable[[Array, Version], Array]) -> None:
        """`predict` gets the rows of this column that a version sees."""
        self.estimates[name] = []
        for version in self._versions:
            seen = version.seen[:, self.index]
            self.estimates[name].append(self.limited(predict(seen, version)[~seen]))

    def limited(self, estimate: Array) -> Array:
        if self.codes is not None:
            return estimate.clip(0, 1)
        low, high = self._readings.min(), self._readings.max()
        margin = _OVERSHOOT * (high - low)
        return estimate.clip(
            max(low - margin, 0 if low >= 0 else -np.inf), min(high + margin, 0 if high <= 0 else np.inf)
        )

    def try_own_models(self) -> None:
        """Also fills this column in each version's `others`."""
        rows, target, whole = self._rows, self._target, self._versions[-1]
        self._add(MEAN, lambda seen, _: np.broadcast_to(target[seen].mean(axis=0), target.shape))
        if rows.ordered:
            self._add(LINEAR, lambda s, _: np.array([np.interp(rows.steps, rows.steps[s], t[s]) for t in target.T]).T)
        if rows.ordered and self._readings.size >= _FEWEST_TO_LEARN:
            found = own_frequencies(rows.steps[self.seen], self._readings, rows.frequencies)
            self._terms = [Term(frequency) for frequency in (0.0, *rows.frequencies, *found)]
            for name, terms in ((OWN, []), (CYCLES, self._terms)):
                model = learn(rows, terms, target, self.seen, whole.others)
                if model.terms or not terms:
                    self._add(name, partial(self._predict, model, None, target))
        best = min(self.estimates, key=self.size) if self.errors(MEAN).size else list(self.estimates)[-1]
        for version, estimate in zip(self._versions, self.estimates[best], strict=True):
            version.others[~version.seen[:, self.index], self.index] = self._numbers(estimate)

    def _terms_of(self, neighbours: Sequence[int]) -> Iterator[Term]:
        others = self._versions[-1].others
        for rank, column in enumerate(neighbours):
            yield Term(column=column)
            if rank < _MOST_BENT and self._readings.size >= _FEWEST_TO_BEND:
                yield from (Term(column=column, knot=k) for k in np.unique(np.quantile(others[:, column], _KNOTS)))

    def try_other_columns(self, neighbours: Sequence[int]) -> None:
        """`neighbours` are the columns on offer, the most alike first."""
        if self._readings.size < _FEWEST_TO_LEARN:
            return
        terms, target = [*self._terms, *self._terms_of(neighbours)], self._target
        model, complete = self._learned(terms, target)
        if model.columns:
            self.regressors = model.columns
            self._add(OTHERS, partial(self._predict, model, complete, target))
        if self.codes is None and transforms_for(self._readings):
            root, sign = np.sqrt(np.abs(target)), np.sign(self._readings.mean())
            predict = partial(self._predict, *self._learned(terms, root), root)
            self._add("regression on the sqrt", lambda seen, version: sign * predict(seen, version).clip(0) ** 2)

    def _learned(self, terms: list[Term], target: Array) -> tuple[Regression, Regression | None]:
        """A model, and one for the rows in which its regressors are all read, whose errors are smaller."""
        whole = self._versions[-1]
        model = learn(self._rows, terms, target, self.seen, whole.others)
        clean = self.seen & whole.seen[:, model.columns].all(axis=1)
        if not model.columns or clean.sum() < max(_MOSTLY_THERE * self._readings.size, 4 * _FEWEST_TO_LEARN):
            return model, None
        return model, model.refitted(self._rows, target, clean, whole.others)

    def _predict(
        self, model: Regression, complete: Regression | None, target: Array, seen: Array, version: Version
    ) -> Array:
        estimate = model.predict(self._rows, target, seen, version.others)
        there = version.seen[:, model.columns].all(axis=1)
        if complete and (seen & there).sum() > max(_FEWEST_TO_LEARN, 3 * len(model.terms)):
            estimate[there] = complete.predict(self._rows, target, seen & there, version.others)[there]
        return estimate

    def errors(self, name: str, folds: int | None = None) -> Array:
        """On the held-out readings of the first so many folds, or of all."""
        target, errors = self._target, []
        for version, estimate in zip(self._versions[:-1][:folds], self.estimates[name], strict=False):
            hidden = version.hidden[:, self.index]
            errors.append((estimate[hidden[~version.seen[:, self.index]]] - target[hidden]).ravel())
        return np.concatenate(errors)

    def size(self, name: str) -> float:
        return rms(self.errors(name))

    def weigh(self) -> None:
        names = list(self.estimates)
        cells = [np.flatnonzero(version.hidden[:, self.index]) // self.cell for version in self._versions[:-1]]
        numbers = np.unique(np.concatenate(cells), return_inverse=True)[1]
        if not numbers.size:
            self.blend = {names[-1]: 1.0}
            return
        numbers = np.repeat(numbers, 1 if self.codes is None else self.codes.size)
        weights = robust_weights([self.errors(name) for name in names], LEAST_WEIGHT, numbers)
        self.blend = {name: float(weight) for name, weight in zip(names, weights, strict=True) if weight}

    def mixed(self, version: int) -> Array:
        """The whole column, as that version fills it."""
        blended = np.sum([weight * self.estimates[name][version] for name, weight in self.blend.items()], axis=0)
        column = self.values.copy()
        column[~self._versions[version].seen[:, self.index]] = self._numbers(blended)
        return column
