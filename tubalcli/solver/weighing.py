"""A method's own choice of a weight, on observed entries that it sets aside."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.problem.problem import Problem
from tubalcli.solver.method import Step, last_step
from tubalcli.validation.held_out import Validation

_WEIGHING_SHARE = 0.05  # the share of the observed entries that is held out to choose a weight
_WEIGHING_STEPS = 300  # the most steps of the solve for each weight that is tried
# The error at which the Huber loss turns from quadratic to linear, as a multiple of the least median error.
_HUBER_MEDIANS = 5


def best_weight(
    problem: Problem, weights: Sequence[float] | Array, prepare: Callable[[Problem], Callable[[float], Iterator[Step]]]
) -> float:
    """Returns the weight that predicts held-out entries best.

    `prepare` does the work that all weights share, and returns a function from a weight to the solver's steps.

    The measure is a smooth Huber loss. Ordinary errors count by their square, as in PSNR. Outliers among those entries
    count by their size, and so add about the same whatever the weight.
    """
    check = Validation.of_entries(problem, share=_WEIGHING_SHARE)
    solver = prepare(check.train)
    errors = np.abs([check.errors(last_step(solver(weight), _WEIGHING_STEPS).estimate()) for weight in weights])
    knee = _HUBER_MEDIANS * np.median(errors, axis=1).min()
    return float(weights[int(np.hypot(errors, knee).mean(axis=1, dtype=float).argmin())])
