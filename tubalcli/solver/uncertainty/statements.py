"""An assessment in the data's units: one overall figure, or why there is none, and bounds for each entry."""

import numpy as np

from tubalcli.base.arrays import Array, rms
from tubalcli.base.bounds import Bounds, bounds_of, decibels
from tubalcli.solver.problem import Problem
from tubalcli.solver.uncertainty.assessment import Assessment
from tubalcli.solver.uncertainty.limits import natural_limits


def overall_error(
    assessment: Assessment, problem: Problem, estimate: Array
) -> tuple[dict[str, float] | None, list[str]]:
    """The figures of `Result.estimated`, and warnings of what they leave out."""
    gaps = assessment.gaps
    if assessment.doubts:  # a table's, which are told by column
        return None, []
    if assessment.withheld:
        return None, [f"the error in the gaps cannot be estimated, and any interval is a guess: {assessment.withheld}"]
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


def bounds_at(level: float, assessment: Assessment, problem: Problem, estimate: Array) -> tuple[Array, Array]:
    """The lower and the upper bounds. They are the estimate where an entry is observed."""
    half, (low, high) = assessment.half_width(level).astype(float) * problem.scale, natural_limits(problem)
    if "variable" not in problem.roles and bounds_of(problem.entries) == Bounds(0.0, 1.0):  # shares, or a picture
        high = np.minimum(high, 1.0)
    lower, upper = np.maximum(estimate - half, low), np.minimum(estimate + half, high)
    return np.minimum(lower, estimate), np.maximum(upper, estimate)
