"""Checks that stop a run if the method cannot fill the gaps, or has diverged.

A scored run goes on with a warning, since its score tells how bad the fill is.
"""

from collections.abc import Callable

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError, listed_text
from tubalcli.problem.problem import Problem
from tubalcli.solver.method import Method, Step
from tubalcli.validation.held_out import Validation

# How far a fill may lie outside the readings' range, in lengths of that range.
_WILD = 2.0  # beyond this distance, the method must show that it can predict held-out readings
_ABSURD = 1000.0  # beyond this distance, the run fails even if it is scored
_REMEDY = "Try its default parameters, or another method"
_CLUELESS = 0.8  # a held-out error above this share of the readings' deviation confirms that wild fills have diverged


def unfillable_slabs(method: Method, problem: Problem) -> list[str]:
    """Refuses rows, columns or frames with no reading, if the method cannot fill them, as no low-rank model can.

    For a scored run, it returns them as warnings instead.
    """
    faults = []
    for axis, positions in {} if method.fills_slabs else problem.empty_slabs().items():
        if problem.empty is not None:
            positions = [position for position in positions if not problem.empty.take(position, axis).all()]
        if positions:
            kind = ("row", "column", "frame")[min(axis, 2)] + "s" * (len(positions) > 1)
            faults.append(
                f"nothing is observed in {kind} {listed_text(positions)} (axis {axis}, from 0), "
                f"which {method.name} cannot fill; auto, smooth and tctv can"
            )
    if faults and not problem.is_scored:
        raise InputError(faults[0])
    return faults


def run_away(method: Method, step: Step, *, is_scored: bool) -> list[str]:
    """Fails a run whose last step reports that it has diverged. For a scored run, it returns a warning instead."""
    if step.run_away and not is_scored:
        raise FloatingPointError(f"{method.name} has diverged: {step.run_away}")
    return [f"{method.name} has diverged, as its score shows: {step.run_away}"] * bool(step.run_away)


def divergence(
    method: Method, problem: Problem, estimate: Array, step: Step, solve_again: Callable[[Problem], Array]
) -> list[str]:
    """Fails a run whose fills lie far outside the range of the readings. `step` is the run's last step.

    A gap may hide a true peak, which a model that fits the data finds. So wild fills alone prove nothing.
    """
    low, high = float(problem.entries.min()), float(problem.entries.max())
    wanted = True if problem.empty is None else ~problem.empty
    ends = np.min(estimate, where=wanted, initial=low), np.max(estimate, where=wanted, initial=high)
    excess, wildest = max((low - ends[0], ends[0]), (ends[1] - high, ends[1]))
    reach = f"its fills reach {wildest:.3g}, and the readings lie between {low:.3g} and {high:.3g}"
    if excess > _ABSURD * (high - low):
        raise FloatingPointError(f"{method.name} has diverged: {reach}. {_REMEDY}")
    if problem.is_scored or step.run_away:
        return run_away(method, step, is_scored=problem.is_scored)
    if excess > _WILD * (high - low):
        check = Validation.of_entries(problem)
        if check.rms(solve_again(check.train) / problem.scale) > _CLUELESS * problem.deviation:
            raise FloatingPointError(f"{method.name} has diverged: {reach}. {_REMEDY}")
    return []
