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

_PROMISING = 1.12  # times the best error: a parent within this has its dearest variants tried
_PROMISING_IF_CHEAP = 1.65  # and within this, those whose trial is cheap
_CHEAP = 1e5  # microseconds
_BEATEN = 1.25  # times the best error. A window is one place, so it rules out the prior only beyond this
_DOUBT = 0.5  # of the price, for as long as more evidence is to come
_PREDICTABLE = 0.8  # of the deviation: a window with a larger error shows no local structure
_OVERHEAD = 1.0  # microseconds for each entry that go to other things than fits
_NO_TIME = 5e5  # microseconds that nobody notices


class Race:
    """`models` are those that are still in it. `sizes` has, for each rung, the error of each model that was tried."""

    def __init__(self, models: Sequence[Model], problem: Problem, budget: Budget, axes: Sequence[int]) -> None:
        self._costs, self._overhead = (
            {m: m.cost(problem) for m in with_rough(models)},
            _NO_TIME + _OVERHEAD * problem.observed.size,
        )
        self._budget, self._axes, self._tried = budget, axes, set[Model]()
        self.models = _affordable(models, problem, budget)

    def screen(self, window: Fits, stage: tuple[float, float]) -> Evidence:
        """On the window. The models that it cannot judge stay in."""
        evidence = self._try(_affordable(self.models, window.problem, self._budget), [window], 1, stage)
        kept = self._survivors(evidence, self._budget.price)
        kept += self._survivors(evidence, _DOUBT * self._budget.price, shrunk=False)
        prior = min((model for model in evidence.models if model.is_prior), key=evidence.error)
        kept += [prior] * _shows_promise(prior, evidence, _BEATEN)
        best = min(evidence.error(model) for model in evidence.models if model.is_local)
        is_predictable = best < _PREDICTABLE * window.problem.deviation
        self.models = [m for m in self.models if m in kept or not m.is_screened or not (m.is_local or is_predictable)]
        return evidence

    def run(self, regions: Sequence[Fits], folds: int, stage: tuple[float, float]) -> Evidence:
        """On so many of each region's folds."""
        evidence = self._try(self.models, regions, folds, stage)
        self.models = self._survivors(evidence, self._budget.price)
        if any(len(fits.folds) > folds for fits in regions):
            kept = self.models + self._survivors(evidence, _DOUBT * self._budget.price, shrunk=False)
            self.models = [model for model in evidence.models if model in kept]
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
            generation = [m for m in generation if not evidence or self._is_worth_a_trial(m, regions, evidence)]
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
        self._tried |= set(evidence.models)
        return evidence

    def _is_worth_a_trial(self, model: Model, regions: Sequence[Fits], evidence: Evidence) -> bool:
        if model in self._tried or model.parent is None:
            return True
        cheapness = min(_CHEAP / sum(model.cost(fits.problem) for fits in regions), 1.0)
        return _shows_promise(model.parent, evidence, _PROMISING + cheapness * (_PROMISING_IF_CHEAP - _PROMISING))

    def _survivors(self, evidence: Evidence, price: float, *, shrunk: bool = True) -> list[Model]:
        """Takes in the model that is most worth its time, for as long as that makes the better bargain."""

        def value(models: list[Model]) -> float:
            work = self._overhead + sum(self._costs[model] for model in with_rough(models))
            return evidence.weigh(models, shrunk=shrunk).excess + price * log(work)

        chosen, best = list[Model](), np.inf
        while others := [model for model in evidence.models if model not in chosen]:
            found, model = min(((value([*chosen, model]), model) for model in others), key=lambda each: each[0])
            if found >= best:
                break
            chosen, best = [*chosen, model], found
        return [model for model in evidence.models if model in chosen]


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


def _shows_promise(model: Model | None, evidence: Evidence, margin: float) -> bool:
    return model in evidence.models and evidence.error(model) <= margin * min(map(evidence.error, evidence.models))


def _evidence(residuals: dict[Model, Array], trials: Sequence[tuple[Fits, int]]) -> Evidence:
    numbers, variables = [], []
    for index, (fits, fold) in enumerate(trials):
        held_out, problem = fits.folds[fold], fits.problem
        numbers.append(held_out.gap_numbers.astype(np.int64) * len(trials) + index)
        variables.append(np.broadcast_to(problem.variables, problem.shape)[held_out.usual])
    return Evidence(residuals, np.concatenate(numbers), np.concatenate(variables), problem.variables.size, fits.codes)
