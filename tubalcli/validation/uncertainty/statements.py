"""States an assessment in the data's units: an overall error, or why there is none, and bounds for each entry."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tubalcli.base.arrays import Array, rms
from tubalcli.base.bounds import Bounds, bounds_of, decibels
from tubalcli.base.roles import axes_of
from tubalcli.problem.assessment import ENOUGH_EQUAL, UNPROVEN_CONSTANT, Assessment, shows_a_constant
from tubalcli.problem.gap_kinds import Gaps
from tubalcli.problem.limits import natural_limits
from tubalcli.problem.problem import Problem


def no_error(problem: Problem) -> Assessment:
    """Return an assessment of zero error, for data in which no variable has two different readings."""
    return Assessment(
        np.zeros(problem.shape), [np.ones(1)] * problem.variables.size, Gaps.of(problem), problem.variables
    )


def without_unproven_constants(assessment: Assessment, problem: Problem) -> Assessment:
    """Withhold the error of each variable whose few readings are all equal: it seems to be zero, but is unknown."""
    readings = problem.by_slab(axes_of(problem.roles, "variable"), problem.entries)
    for slab, values in zip(problem.variable_slabs(), readings, strict=True):
        if not 0 < values.size < ENOUGH_EQUAL or values.min() < values.max():
            continue
        if (gaps := problem.gaps[slab]).any() and not shows_a_constant(values.size, int(gaps.sum())):
            sizes, group = assessment.rms.copy(), int(np.broadcast_to(assessment.groups, problem.shape)[slab].flat[0])
            sizes[slab][gaps] = np.inf
            standardised = [np.ones(1) if n == group else each for n, each in enumerate(assessment.standardised)]
            withheld = {**assessment.withheld, group: UNPROVEN_CONSTANT}
            assessment = replace(assessment, rms=sizes, standardised=standardised, withheld=withheld)
    return assessment


def overall_error(
    assessment: Assessment, problem: Problem, estimate: Array
) -> tuple[dict[str, float] | None, list[str]]:
    """Return the figures of `Result.estimated`, and warnings of what they leave out."""
    gaps = assessment.gaps
    if assessment.withheld:
        reason = next(iter(assessment.withheld.values()))
        return None, [f"the error in the gaps cannot be estimated, and any interval is a guess: {reason}"]
    size, warnings = rms(assessment.rms[gaps.usual]) * problem.scale, []
    if gaps.lost.any():
        warnings.append(
            f"{gaps.lost.sum() / problem.gaps.sum():.0%} of the gaps lie in frames or series of which next to nothing "
            f"is observed. The estimated RMS error of {size:.3g} leaves them out; theirs is about "
            f"{rms(assessment.rms[gaps.lost]) * problem.scale:.3g}"
        )
    if gaps.unseen.any():
        warnings.append("the estimated error leaves out the places that are never observed; theirs is not known")
    figures = {
        "psnr_missing": decibels(bounds_of(problem.entries).span, size**2).item(),
        "rel_error_missing": size / (rms(estimate[gaps.usual]) or size or 1.0),
        "rms_missing": size,
    }
    return figures, warnings


def variable_errors(assessment: Assessment | None, problem: Problem, names: Sequence[str]) -> list[dict[str, Any]]:
    """Return an entry in the record for each variable, as for a table's columns, since each has its own unit."""
    found = []
    for name, slab in zip(names, problem.variable_slabs(), strict=True):
        gaps, error, doubt = problem.gaps[slab], None, None
        if assessment and gaps.any():
            doubt = assessment.withheld.get(int(np.broadcast_to(assessment.groups, problem.shape)[slab].flat[0]))
            error = None if doubt else rms(assessment.rms[slab][gaps]) * problem.scale
        facts = {"filled": int(gaps.sum()), "rms_missing": error, "withheld": doubt, "model": None}
        found.append({"name": name, "kind": "numbers", **facts})
    return found


def bounds_at(half: Array, problem: Problem, estimate: Array) -> tuple[Array, Array]:
    """Return the lower and upper bounds, `half` to either side of the estimate and within the natural limits."""
    low, high = natural_limits(problem)
    if "variable" not in problem.roles and bounds_of(problem.entries) == Bounds(0.0, 1.0):  # shares, or a picture
        high = np.minimum(high, 1.0)
    lower, upper = np.maximum(estimate - half, low), np.minimum(estimate + half, high)
    return np.minimum(lower, estimate), np.maximum(upper, estimate)
