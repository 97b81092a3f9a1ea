"""Successive halving: every model is tried on a window, the survivors on one fold, and theirs on all the folds.

After each rung, the models that do not pay for their time drop out.
"""

from collections.abc import Iterator, Sequence
from math import log

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.stages import begin
from tubalcli.base.threads import spread_solves
from tubalcli.methods.auto.budget import Budget
from tubalcli.methods.auto.fits import Fits, Weights, with_rough
from tubalcli.methods.auto.model import Model
from tubalcli.methods.auto.weights import Evidence
from tubalcli.solver.problem import Problem

_PROMISING = 1.4  # times the best error: a parent within this, or with a share of the blend, has its variants tried
_LEAST_WEIGHT = 0.05  # a smaller share counts as none
_PREDICTABLE = 0.8  # of the deviation: a window with a larger error shows no local structure
_OVERHEAD = 1.0  # microseconds for each entry that go to other things than fits
_NO_TIME = 1e6  # microseconds that nobody notices


class Race:
    """`models` are those that are still in it. `sizes` has, for each rung, the error of each model that was tried."""

    def __init__(self, models: Sequence[Model], problem: Problem, budget: Budget, axes: Sequence[int]) -> None:
        self._costs, self._overhead = (
            {m: m.cost(problem) for m in with_rough(models)},
            _NO_TIME + _OVERHEAD * problem.observed.size,
        )
        self._budget, self._axes = budget, axes
        self.models = _affordable(models, problem, budget)

    def screen(self, window: Fits, stage: tuple[float, float]) -> Evidence:
        """On the window. The models that it cannot judge stay in."""
        evidence = self._try(_affordable(self.models, window.problem, self._budget), [window], 1, stage)
        kept = self._survivors(evidence) + self._survivors(evidence, shrunk=False)  # the evidence may yet grow
        best = min(evidence.error(model) for model in evidence.models if model.is_local)
        is_predictable = best < _PREDICTABLE * window.problem.deviation
        self.models = [m for m in self.models if m in kept or not m.is_screened or not (m.is_local or is_predictable)]
        return evidence

    def run(self, regions: Sequence[Fits], folds: int, stage: tuple[float, float]) -> Evidence:
        """On so many of each region's folds."""
        evidence = self._try(self.models, regions, folds, stage)
        self.models = self._survivors(evidence)
        for fits in regions:
            fits.keep_only(self.models)
        return evidence

    def weights(self, evidence: Evidence) -> Weights:
        found = evidence.weigh(self.models).weights
        return {model: shares for model, shares in zip(self.models, found.T, strict=True) if shares.any()}

    def _try(
        self, models: Sequence[Model], regions: Sequence[Fits], folds: int, stage: tuple[float, float]
    ) -> Evidence:
        trials = [(fits, fold) for fits in regions for fold in range(min(folds, len(fits.folds)))]
        residuals, (start, end), evidence = dict[Model, Array](), stage, None
        spent, total = 0.0, sum(self._costs[model] for model in models)
        for generation in generations(models):
            if evidence:
                generation = [m for m in generation if m.parent not in models or _shows_promise(m.parent, evidence)]
            if not generation:
                continue
            begin(f"trying {', '.join(m.name(self._axes) for m in generation)}", start + (end - start) * spent / total)
            spent += sum(self._costs[model] for model in generation)
            dearest_first = sorted(generation, key=self._costs.__getitem__, reverse=True)
            jobs = [(model, fits) for model in dearest_first for fits in regions]
            spread_solves(
                lambda job: [job[1].fit(job[0], fold) for fold in range(min(folds, len(job[1].folds)))],
                jobs,
                max(fits.problem.observed.size for fits in regions),
            )
            residuals |= {m: np.concatenate([fits.residuals(m, fold) for fits, fold in trials]) for m in generation}
            evidence = _evidence(residuals, trials)
        assert evidence is not None
        return evidence

    def _survivors(self, evidence: Evidence, *, shrunk: bool = True) -> list[Model]:
        """Drops the model that is least worth its time, for as long as the rest is then the better bargain."""

        def value(models: list[Model]) -> float:
            work = self._overhead + sum(self._costs[model] for model in with_rough(models))
            return evidence.weigh(models, shrunk=shrunk).excess + self._budget.price * log(work)

        models = evidence.models
        while len(models) > 1:
            rest = min(([m for m in models if m != dropped] for dropped in models), key=value)
            if value(rest) > value(models):
                break
            models = rest
        return models


def generations(models: Sequence[Model]) -> Iterator[list[Model]]:
    """In groups whose members can be fitted side by side, each after the groups that it depends on."""
    left = list(models)
    while left:
        ready = [model for model in left if model.parent not in left and model.refines not in left]
        yield ready
        left = [model for model in left if model not in ready]


def _affordable(models: Sequence[Model], problem: Problem, budget: Budget) -> list[Model]:
    limit = budget.dearest * max(model.cost(problem) for model in models if model.is_prior)
    return [model for model in models if sum(each.cost(problem) for each in with_rough([model])) <= limit]


def _shows_promise(model: Model | None, evidence: Evidence) -> bool:
    if model is None or model not in evidence.models:
        return False
    if evidence.error(model) <= _PROMISING * min(map(evidence.error, evidence.models)):
        return True
    return bool(
        evidence.weigh(evidence.models, shrunk=False).weights[:, evidence.models.index(model)].mean() > _LEAST_WEIGHT
    )


def _evidence(residuals: dict[Model, Array], trials: Sequence[tuple[Fits, int]]) -> Evidence:
    numbers, variables = [], []
    for index, (fits, fold) in enumerate(trials):
        held_out, problem = fits.folds[fold], fits.problem
        numbers.append(held_out.gap_numbers.astype(np.int64) * len(trials) + index)
        variables.append(np.broadcast_to(problem.variables, problem.shape)[held_out.usual])
    return Evidence(residuals, np.concatenate(numbers), np.concatenate(variables), problem.variables.size, fits.codes)
