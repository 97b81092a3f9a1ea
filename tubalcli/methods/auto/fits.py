"""Makes and caches the models' fits to one region: without each fold, and with all its readings.

A fit only ever starts from one that has seen fewer readings, so nothing of a held-out value reaches its own estimate.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import product

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.roles import axes_of
from tubalcli.base.threads import spread_solves
from tubalcli.methods.auto.budget import Budget
from tubalcli.methods.auto.columns.rests import limits_at_rest
from tubalcli.methods.auto.model import WORTH_A_FIT, Fit, Model, Start
from tubalcli.problem.problem import Problem
from tubalcli.validation.folds.splitter import Fold

Weights = Mapping[Model, Array]
"""Each model's share of each variable."""

ALL_READINGS = -1  # the fold number that stands for a fit to all the readings
_NO_FOLD = -2  # the fold number that stands for a fit to the readings in no fold, from which the folds' fits learn


class Fits:
    """The fits to one region. `failed` holds the models that raised a numerical error or gave non-finite values."""

    def __init__(self, problem: Problem, folds: Sequence[Fold], budget: Budget) -> None:
        self.problem, self.folds, self._budget = problem, folds, budget
        self._made: dict[tuple[Model, int], Fit] = {}
        self.failed: set[Model] = set()
        self._problems = {number: problem.without(fold.hidden) for number, fold in enumerate(folds)}
        self._problems[ALL_READINGS] = problem
        if len(folds) > 1:
            self._problems[_NO_FOLD] = problem.without(np.any([fold.hidden for fold in folds], axis=0))
        self._limits = {fold: _limits(each) for fold, each in self._problems.items()}

    def fit(self, model: Model, fold: int) -> Fit:
        if (model, fold) not in self._made:
            self._made[model, fold] = self._make(model, fold)
        return self._made[model, fold]

    def _make(self, model: Model, fold: int) -> Fit:
        problem, budget, earlier = self._problems[fold], self._budget, None
        if not problem.entries.size or not problem.deviation:
            return Fit(problem.filled(problem.mean if problem.entries.size else 0.0))
        if fold != _NO_FOLD and model.learns and _NO_FOLD in self._problems:
            earlier = _NO_FOLD
        elif fold == ALL_READINGS and (model, 0) in self._made:
            earlier = 0

        start = Start()
        if earlier is not None:
            start = Start(self.fit(model, earlier), 1 - self._problems[earlier].entries.size / problem.entries.size)
        if start.earlier and not model.goes_on and start.novelty < WORTH_A_FIT:
            return start.earlier
        if start.earlier is None or start.earlier.state is None:
            start = Start()
        elif fold != ALL_READINGS:
            budget = budget.without_learning()
        rough = self.fit(model.refines, fold) if model.refines else None
        if model.refines in self.failed and fold != ALL_READINGS:
            return self._stand_in(model, fold)
        with suppress(np.linalg.LinAlgError, FloatingPointError):
            fit = model.fit(problem, start._replace(rough=rough, is_trial=fold != ALL_READINGS), budget)
            estimate = np.clip(fit.estimate, *self._limits[fold]).astype(budget.parameters.dtype(problem))
            if np.isfinite(estimate).all():
                return Fit(estimate, fit.state)
        return self._stand_in(model, fold)

    def _stand_in(self, model: Model, fold: int) -> Fit:
        """Return a substitute for a failed fit. A model that fails only on all the readings keeps its fit to fold 0."""
        self.failed.add(model)
        if fold != ALL_READINGS:
            return Fit(self._problems[fold].filled(self._problems[fold].mean))
        if (model, 0) not in self._made:
            raise FloatingPointError(f"auto's model {model.name()} failed on a part of the data; try another method")
        return self._made[model, 0]

    @cached_property
    def _truths(self) -> list[Array]:
        return [self.problem.values_at(fold.usual) for fold in self.folds]

    @cached_property
    def codes(self) -> dict[int, Array]:
        """The distinct codes in each of a table's columns that holds codes, by column."""
        if not (table := self.problem.table):
            return {}
        columns = enumerate(self.problem.by_slab([1], self.problem.values))
        return {index: np.unique(column) for index, column in columns if table.kind(index) == "classes"}

    def residuals(self, model: Model, fold: int) -> Array:
        """Return the model's residuals at the fold's usual entries. For a code it is 1 if wrong, and otherwise 0."""
        hidden = self.folds[fold].usual
        residuals = self.fit(model, fold).estimate[hidden] - self._truths[fold]
        for index, codes in self.codes.items():
            own = np.nonzero(hidden)[1] == index
            residuals[own] = np.abs(residuals[own]) > np.diff(codes).min(initial=np.inf) / 2
        return residuals

    def blended(self, weights: Weights, fold: int) -> Array:
        total = np.zeros(self.problem.shape, self._budget.parameters.dtype(self.problem))
        for model, shares in weights.items():
            total += shares.astype(total.dtype)[self.problem.variables] * self.fit(model, fold).estimate
        return total

    def keep_only(self, models: Sequence[Model]) -> None:
        """Frees the fits that neither these models nor those that they refine will need."""
        needed = with_rough(models)
        self._made = {key: fit for key, fit in self._made.items() if key[0] in needed}


def _limits(problem: Problem) -> tuple[Array, Array]:
    """Return the lower and upper limits of the fills.

    A variable of one sign keeps that sign, and a table's column keeps to its level in the hours at which it rests.
    """
    variables = problem.by_slab(axes_of(problem.roles, "variable"), problem.entries)
    low = [0 if each.min(initial=0) >= 0 else -np.inf for each in variables]
    high = [0 if each.max(initial=0) <= 0 else np.inf for each in variables]
    least, greatest = (np.array(each, np.float32)[problem.variables] for each in (low, high))
    times = problem.table.times if problem.table and problem.table.dated else None
    if times is not None and (rests := limits_at_rest(times, problem.filled(), problem.observed)):
        return np.maximum(least, rests[0]), np.minimum(greatest, rests[1])
    return least, greatest


def fit_all(models: Sequence[Model], regions: Sequence[Fits], folds: Callable[[Fits], Iterable[int]]) -> None:
    """Fit the models to the `folds` of each region, in parallel where that is faster."""

    def work(job: tuple[Model, Fits]) -> None:
        for fold in folds(job[1]):
            job[1].fit(job[0], fold)

    typical = int(np.median([fits.problem.observed.size for fits in regions]))
    spread_solves(work, list(product(models, regions)), typical)


def generations(models: Sequence[Model]) -> Iterator[list[Model]]:
    """Yield the models in groups that can be fitted in parallel, each after the groups that it depends on."""
    left = list(models)
    while left:
        ready = [model for model in left if model.parent not in left and model.refines not in left]
        yield ready
        left = [model for model in left if model not in ready]


def with_rough(models: Sequence[Model]) -> list[Model]:
    """Return the models, preceded by all the models that they refine, directly or indirectly."""
    rough = [model.refines for model in models if model.refines]
    return list(dict.fromkeys([*(with_rough(rough) if rough else []), *models]))
