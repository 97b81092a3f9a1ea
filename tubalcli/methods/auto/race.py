"""Successive halving: every model is tried on a small window, then on a larger one, one fold, and all the folds.

After each rung, the models that do not pay for their time drop out.
"""

from collections.abc import Iterator, Sequence
from math import log

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.stages import begin
from tubalcli.methods.auto.budget import Budget
from tubalcli.methods.auto.fits import Fits, Weights, fit_all, generations, with_rough
from tubalcli.methods.auto.model import Model
from tubalcli.methods.auto.weights import Evidence
from tubalcli.methods.auto.window import PREDICTABLE
from tubalcli.problem.problem import Problem

_PROMISING = 1.12  # a model's costliest variants are tried if its error is within this factor of the best
_PROMISING_IF_CHEAP = 1.65  # a model's cheap variants are tried if its error is within this factor of the best
_NEAR = 0.3  # the share by which a cheap model may exceed the best error, and still go on to the next rung
_CHEAP = 1e5  # a fit counts as cheap up to this many microseconds
_TIE = 1e-9  # a smaller gain is rounding error, which must not decide between models
_DOUBT = 0.5  # the share of the price of time that is charged while more evidence is still to come
_OVERHEAD = 1.0  # the microseconds for each entry that are spent on work other than fits
_NO_TIME = 5e5  # a time too short to notice, in microseconds


class Race:
    """Selects models by successive halving.

    `models` are those still in the race. `is_open` is true while costly ones remain only for lack of evidence.
    """

    def __init__(
        self, models: Sequence[Model], regions: Sequence[Problem], budget: Budget, axes: Sequence[int]
    ) -> None:
        self._costs = {model: sum(map(model.cost, regions)) for model in with_rough(models)}
        self._overhead = _NO_TIME + _OVERHEAD * sum(region.observed.size for region in regions)
        self._budget, self._axes, self._earned = budget, axes, set[Model]()
        self.models, self.is_open, self._groups = list(models), True, regions[0].groups.ravel()

    def screen(self, window: Fits, stage: tuple[float, float], *, is_ample: bool) -> Evidence:
        """Try the models on a window, and drop the poor ones. Those it cannot judge stay, as do those of the prior.

        An ample window decides on local models. A global one gains from more data, so it gets the benefit of doubt.
        """
        evidence = self._try(self.models, [window], 1, stage)
        survivors = self._survivors(evidence)
        hopefuls = [m for m in self._hopefuls(evidence) if not is_ample or m.prior or not m.is_local]
        kept = survivors + hopefuls
        certain = survivors + [model for model in self.models if not model.is_screened]
        self.is_open = self._work(kept + certain) > self._work(certain)
        self._earned |= set(kept)
        best = min(evidence.error(model) for model in evidence.models if model.is_local)
        is_predictable = best < PREDICTABLE * window.problem.deviation
        unjudged = [m for m in self.models if not m.is_screened or not (m.is_local or is_predictable)]
        self._earned |= {model for model in unjudged if model.parent is None}
        self.models = [model for model in self.models if model in kept + unjudged]
        return evidence

    def run(self, regions: Sequence[Fits], folds: int, stage: tuple[float, float]) -> Evidence:
        """Try the models on the first `folds` folds of each region, and drop those that do not pay for their time."""
        evidence = self._try(self.models, regions, folds, stage)
        is_last = all(len(fits.folds) <= folds for fits in regions)
        if folds == 1:  # the wait for these trials is spent, whichever models stay
            self._overhead += sum(model.cost(fits.problem) for model in evidence.models for fits in regions)
        self.models = self._survivors(evidence) if is_last else self._hopefuls(evidence)
        self._earned |= set(self.models)
        for fits in regions:
            fits.keep_only(self.models)
        return evidence

    def weights(self, evidence: Evidence) -> Weights:
        found = evidence.weigh(self.models).weights[self._groups]
        return {model: shares for model, shares in zip(self.models, found.T, strict=True) if shares.any()}

    def _try(
        self, models: Sequence[Model], regions: Sequence[Fits], folds: int, stage: tuple[float, float]
    ) -> Evidence:
        models = self._affordable(models, regions)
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
            fit_all(dearest_first, regions, lambda fits: range(min(folds, len(fits.folds))))
            sound = [model for model in generation if not any(model in fits.failed for fits in regions)]
            residuals |= {m: np.concatenate([fits.residuals(m, fold) for fits, fold in trials]) for m in sound}
            evidence = _evidence(residuals, trials) if residuals else None
        if evidence is None:
            raise FloatingPointError("every model of auto failed on this data; try another method")
        return evidence

    def _affordable(self, models: Sequence[Model], regions: Sequence[Fits]) -> list[Model]:
        """Return the models that earned a trial on an earlier rung, or that cost little more than the prior's."""

        def cost(model: Model) -> float:
            return sum(each.cost(fits.problem) for each in with_rough([model]) for fits in regions)

        limit = max([_NO_TIME, *(self._budget.dearest * cost(model) for model in self._costs if model.prior)])
        return [model for model in models if model in self._earned or cost(model) <= limit]

    def _is_worth_a_trial(self, model: Model, regions: Sequence[Fits], evidence: Evidence) -> bool:
        if model in self._earned or model.parent is None:
            return True
        cheapness = min(_CHEAP / sum(model.cost(fits.problem) for fits in regions), 1.0)
        return _shows_promise(model.parent, evidence, _PROMISING + cheapness * (_PROMISING_IF_CHEAP - _PROMISING))

    def _hopefuls(self, evidence: Evidence) -> list[Model]:
        """Return the survivors, the models that would survive if more evidence agreed, and cheap ones near the best.

        The models of the prior stay too, since only all of the evidence may overturn it.
        """
        kept = self._survivors(evidence) + self._survivors(evidence, is_final=False)
        near = [m for m in evidence.models if _shows_promise(m, evidence, 1 + _NEAR * min(_CHEAP / self._costs[m], 1))]
        return [model for model in evidence.models if model in kept + near or model.prior]

    def _work(self, models: Sequence[Model]) -> float:
        """Return the estimated time of a solve with these models, in microseconds."""
        return self._overhead + sum(self._costs[model] for model in with_rough(models))

    def _survivors(self, evidence: Evidence, *, is_final: bool = True) -> list[Model]:
        """Select models stepwise, adding or removing one for as long as that improves the balance of error and time.

        A dear model that paid at first may no longer do so once several cheap ones are in.
        """

        def value(models: list[Model]) -> float:
            price = self._budget.price * (1 if is_final else _DOUBT)
            return evidence.weigh(models, shrunk=is_final).excess + price * log(self._work(models))

        def moves(chosen: list[Model]) -> Iterator[list[Model]]:
            yield from ([*chosen, model] for model in evidence.models if model not in chosen)
            for model in with_rough(chosen):
                yield [other for other in chosen if model not in with_rough([other])]

        chosen, best = list[Model](), np.inf
        while values := [(value(models), models) for models in moves(chosen) if models]:
            found, models = min(values, key=lambda each: each[0])
            if found > best - _TIE:
                break
            chosen, best = models, found
        return [model for model in evidence.models if model in chosen]


def _shows_promise(model: Model | None, evidence: Evidence, margin: float) -> bool:
    return model in evidence.models and evidence.error(model) <= margin * min(map(evidence.error, evidence.models))


def _evidence(residuals: dict[Model, Array], trials: Sequence[tuple[Fits, int]]) -> Evidence:
    numbers, variables = [], []
    for index, (fits, fold) in enumerate(trials):
        held_out, problem = fits.folds[fold], fits.problem
        numbers.append(held_out.gap_numbers.astype(np.int64) * len(trials) + index)
        variables.append(np.broadcast_to(problem.groups, problem.shape)[held_out.usual])
    return Evidence(residuals, np.concatenate(numbers), np.concatenate(variables), problem.variables.size, fits.codes)
