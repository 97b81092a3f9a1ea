"""What a search has chosen, applied to more of the same data without searching again."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.methods.auto.arrangement import Arrangement
from tubalcli.methods.auto.candidates import Candidate
from tubalcli.methods.auto.fits import Fits
from tubalcli.methods.auto.parameters import Auto
from tubalcli.methods.outliers.detector import find_outliers
from tubalcli.solver.gap_kinds import Gaps
from tubalcli.solver.method import Step
from tubalcli.solver.problem import Problem
from tubalcli.solver.uncertainty.assessment import Assessment
from tubalcli.solver.uncertainty.calibration import Calibration
from tubalcli.solver.uncertainty.features import features

Blend = Sequence[tuple[Candidate, float]]


def with_tube_axis(p: Auto, arrangement: Arrangement) -> Auto:
    """The user's number for it, as the arranged data has it."""
    if p.tube_axis == -1:
        return p
    axes = arrangement.axes
    return p.model_copy(update={"tube_axis": [*axes, 1, 2].index(p.tube_axis % max(len(axes), 3))})


def corrected(blend: Blend, fits: Fits, gaps: Gaps, p: Auto) -> Array:
    """The blend, and for series the correction of kriging's share. On fields that learns the places, and does harm."""
    fits.prepare([candidate for candidate, _ in blend])
    return np.asarray(np.sum([weight * fits(candidate) for candidate, weight in blend], axis=0))


def in_users_order(assessment: Assessment, arrangement: Arrangement) -> Assessment:
    kinds = assessment.gaps.usual, assessment.gaps.lost, assessment.gaps.unseen
    usual, lost, unseen = map(arrangement.mask, kinds)
    gaps = Gaps(usual, lost, unseen, [arrangement.axes[axis] for axis in assessment.gaps.lost_along])
    return replace(assessment, rms=arrangement.sizes(assessment.rms), gaps=gaps)


@dataclass(frozen=True)
class Recipe:
    axes: list[int]  # in the order that the search had them
    blend: Blend
    brisk: bool
    has_outliers: bool
    calibration: Calibration | None
    withheld: str | None

    def iterate(self, given: Problem, p: Auto) -> Iterator[Step]:
        """`given` must have the scale of the problem that was searched."""
        arrangement = Arrangement(given, keep_units=p.sigma > 0, axes=self.axes)
        problem, p = arrangement.problem, with_tube_axis(p, arrangement)
        wrong = find_outliers(problem, p) if self.has_outliers else np.zeros(problem.shape, bool)
        gaps, assessment = Gaps.of(problem), None
        estimate = corrected(self.blend, Fits(problem.without(wrong), p, brisk=self.brisk, whole=True), gaps, p)
        if self.calibration:
            rms = self.calibration.rms(features(problem, problem.observed, estimate), problem.shape) * ~problem.observed
            assessment = Assessment(rms, [self.calibration.standardised], gaps, self.withheld)
            assessment = in_users_order(assessment, arrangement)
        cleaned = p.sigma > 0 or (arrangement.mask(wrong) if wrong.any() else False)
        yield Step(partial(arrangement.estimate, estimate), True, {"change": 0.0}, cleaned, assessment=assessment)

    def as_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, facts: dict[str, Any]) -> "Recipe":
        blend, learned = (
            [(Candidate(**candidate), weight) for candidate, weight in facts["blend"]],
            facts["calibration"],
        )
        learned = learned and Calibration(
            **learned | {key: np.array(learned[key]) for key in ("features", "standardised")}
        )
        return replace(cls(**facts), blend=blend, calibration=learned)
