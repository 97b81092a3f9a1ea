"""The blend that `auto` has chosen, and how it fills the regions it was chosen on, or more of the same data."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.roles import axes_of
from tubalcli.base.threads import spread
from tubalcli.methods.auto.arrangement import Arrangement
from tubalcli.methods.auto.array_models import Smooth
from tubalcli.methods.auto.budget import Budget
from tubalcli.methods.auto.fits import ALL_READINGS, Fits, Weights, fit_all, generations, with_rough
from tubalcli.methods.auto.parameters import Auto
from tubalcli.methods.auto.pool import all_models
from tubalcli.methods.outliers.detector import find_outliers
from tubalcli.problem.assessment import Assessment
from tubalcli.problem.gap_kinds import Gaps
from tubalcli.problem.problem import Problem
from tubalcli.problem.regions import Region, around, within
from tubalcli.solver.method import Step
from tubalcli.validation.uncertainty.error_model import ErrorModel

_ACQUITTED = 2  # a suspected outlier is kept if it lies within this many times the held-out RMS error of the blend


def regions_of(problem: Problem, wrong: Array, p: Auto) -> list[Region]:
    """Return regions round the gaps and outliers, those with the most first. With `sigma`, one region covers all."""
    wanted = problem.gaps | wrong
    regions = around(wanted, [] if p.sigma else axes_of(problem.roles, "space"))
    return sorted(regions, key=lambda region: -np.count_nonzero(wanted[region.core]))


def without_outliers(problem: Problem, wrong: Array) -> Problem:
    """Return the problem with the outliers counted neither as readings nor as gaps whose error is stated."""
    if not wrong.any():
        return problem
    return replace(problem.without(wrong), empty=wrong if problem.empty is None else problem.empty | wrong)


def joined(parts: Sequence[Array], regions: Sequence[Region], shape: tuple[int, ...]) -> Array:
    """Return one array with each part in its region's core, and zeros elsewhere."""
    if parts[0].shape == shape and len(parts) == 1:
        return parts[0]
    whole = np.zeros(shape, parts[0].dtype)  # only the pages that hold a core cost anything
    for part, (box, core) in zip(parts, regions, strict=True):
        whole[core] = part[within(core, box)]
    return whole


@dataclass(frozen=True)
class Blend:
    axes: list[int]  # the user's axes, in the order in which the stack arranged them
    weights: dict[str, list[float]]  # each model's weight for each variable, by the model's name for `axes`
    is_local: bool  # whether every model in the blend is local
    has_outliers: bool
    errors: ErrorModel

    def iterate(self, given: Problem, p: Auto) -> Iterator[Step]:
        """Apply the blend to more of the same data, which must have the same scale."""
        arrangement = Arrangement(given, p, self.axes)
        problem, p = arrangement.problem, arrangement.parameters
        wrong = find_outliers(problem, p) if self.has_outliers else np.zeros(problem.shape, bool)
        regions, budget = regions_of(problem, wrong, p), Budget.of(given.observed.size, p)
        parts = without_outliers(problem, wrong).parts(region.box for region in regions)
        models = {model.name(self.axes): model for model in all_models(problem, p)}
        weights: dict[Any, Array] = {}
        for name, shares in self.weights.items():
            model = models.get(name, Smooth())  # in place of biharmonic, where the gaps are not thin
            weights[model] = weights.get(model, 0) + np.array(shares)
        yield self.fill(arrangement, wrong, regions, [Fits(part, [], budget) for part in parts], weights)

    def fill(
        self, arrangement: Arrangement, wrong: Array, regions: Sequence[Region], fits: Sequence[Fits], weights: Weights
    ) -> Step:
        """Fit the blend to all the readings, and return the last step, with its expected errors."""
        problem = arrangement.problem
        for generation in generations(with_rough(list(weights))):
            fit_all(generation[::-1], fits, lambda _: [ALL_READINGS])

        def finish(each: Fits) -> tuple[Array, Assessment]:
            estimate = each.blended(weights, ALL_READINGS)
            return estimate, self.errors.assess(each.problem, Gaps.of(each.problem), estimate)

        estimates, assessments = zip(*spread(finish, fits), strict=True)
        estimate = joined(estimates, regions, problem.shape)
        if wrong.any():
            typical = np.array([each.overall if each else 0.0 for each in self.errors.calibrations])
            wrong = wrong & (np.abs(problem.filled() - estimate) > _ACQUITTED * typical[problem.variables])
        cleaned = arrangement.parameters.sigma > 0 or (arrangement.back(wrong) if wrong.any() else False)
        assessment = arrangement.assessment(_joined_assessment(assessments, regions, problem))
        details = {"outliers": int(np.count_nonzero(wrong))}
        return Step(partial(arrangement.back, estimate), True, {"change": 0.0}, cleaned, details, assessment, self)

    def as_json(self) -> dict[str, Any]:
        return vars(self) | {"errors": self.errors.as_json()}

    @classmethod
    def from_json(cls, facts: dict[str, Any]) -> "Blend":
        return replace(cls(**facts), errors=ErrorModel.from_json(facts["errors"]))


def _joined_assessment(parts: Sequence[Assessment], regions: Sequence[Region], problem: Problem) -> Assessment:
    sizes = joined([part.rms for part in parts], regions, problem.shape)
    kinds = zip(*((part.gaps.usual, part.gaps.lost, part.gaps.unseen) for part in parts), strict=True)
    usual, lost, unseen = (joined(kind, regions, problem.shape) for kind in kinds)
    withheld = {group: reason for part in parts for group, reason in part.withheld.items()}
    return replace(parts[0], rms=sizes, gaps=Gaps(usual, lost, unseen), withheld=withheld)
