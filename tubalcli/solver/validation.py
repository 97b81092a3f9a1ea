"""Observed entries set aside, on which a method can try its own choices."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.problem.problem import Problem
from tubalcli.solver.method import Step, last_step

_FEWEST = 100  # single entries that are held out
_LARGEST_PART = 6  # but at most one in this many
_WEIGHING_SHARE = 0.05  # of the entries, held out to choose a weight
_WEIGHING_STEPS = 300  # for each weight that is tried
_HUBER_MEDIANS = 5  # the median errors at which that choice's loss turns from square to linear


class Validation:
    """`train` is the problem without the entries in the mask `hidden`."""

    def __init__(self, problem: Problem, hidden: Array) -> None:
        self.hidden = hidden
        self.train = problem.without(hidden)
        self.values = problem.values_at(hidden)

    @classmethod
    def of_entries(cls, problem: Problem, share: float = 0.03, seed: int = 0) -> "Validation":
        """Single entries at random. Small problems give up more than `share`, to a sixth."""
        count = problem.entries.size
        size = max(1, min(max(round(share * count), _FEWEST), count // _LARGEST_PART))
        hidden = np.zeros(problem.shape, bool)
        hidden.flat[np.random.default_rng(seed).choice(np.flatnonzero(problem.observed), size, replace=False)] = True
        return cls(problem, hidden)

    def errors(self, estimate: Array) -> Array:
        return estimate[self.hidden] - self.values

    def rms(self, estimate: Array) -> float:
        return float(np.sqrt(np.mean(self.errors(estimate) ** 2)))


def best_weight(
    problem: Problem, weights: Sequence[float] | Array, prepare: Callable[[Problem], Callable[[float], Iterator[Step]]]
) -> float:
    """The weight that predicts held-out entries best. `prepare` does what all weights share, and gives the solver.

    The measure is a smooth Huber loss. Ordinary errors count by their square, as in PSNR. Outliers among those entries
    count by their size, and so add about the same whatever the weight.
    """
    check = Validation.of_entries(problem, share=_WEIGHING_SHARE)
    solver = prepare(check.train)
    errors = np.abs([check.errors(last_step(solver(weight), _WEIGHING_STEPS).estimate()) for weight in weights])
    knee = _HUBER_MEDIANS * np.median(errors, axis=1).min()
    return float(weights[int(np.hypot(errors, knee).mean(axis=1, dtype=float).argmin())])
