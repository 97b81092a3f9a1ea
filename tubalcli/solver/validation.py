"""Observed entries set aside, on which a method can try its own choices."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.solver.method import Step, last_step
from tubalcli.solver.problem import Problem

_FEWEST = 100  # single entries that are held out
_LARGEST_PART = 6  # but at most one in this many
_WEIGHING_SHARE = 0.05  # of the entries, held out to choose a weight
_WEIGHING_STEPS = 300  # for each weight that is tried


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
    problem: Problem, weights: Iterable[float], prepare: Callable[[Problem], Callable[[float], Iterator[Step]]]
) -> float:
    """The weight that predicts held-out entries best. `prepare` does what all weights share, and gives the solver.

    The measure is the absolute error, to which outliers among those entries add about the same whatever the weight.
    """
    check = Validation.of_entries(problem, share=_WEIGHING_SHARE)

    solver = prepare(check.train)

    def error(weight: float) -> float:
        estimate = last_step(solver(weight), _WEIGHING_STEPS).estimate()
        return float(np.abs(check.errors(estimate)).mean())

    return min(weights, key=error)
