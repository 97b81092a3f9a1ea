"""Observed entries set aside, on which a method can try its own choices."""

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.problem.problem import Problem

_FEWEST = 100  # the fewest single entries to hold out
_LARGEST_PART = 6  # at most one reading in this many is held out, which overrides `_FEWEST`


class Validation:
    """A hold-out split. `train` is the problem without the entries in the mask `hidden`."""

    def __init__(self, problem: Problem, hidden: Array) -> None:
        self.hidden = hidden
        self.train = problem.without(hidden)
        self.values = problem.values_at(hidden)

    @classmethod
    def of_entries(cls, problem: Problem, share: float = 0.03, seed: int = 0) -> "Validation":
        """Hold out random single entries. A small problem holds out more than `share` of them, up to a sixth."""
        count = problem.entries.size
        size = max(1, min(max(round(share * count), _FEWEST), count // _LARGEST_PART))
        hidden = np.zeros(problem.shape, bool)
        hidden.flat[np.random.default_rng(seed).choice(np.flatnonzero(problem.observed), size, replace=False)] = True
        return cls(problem, hidden)

    def errors(self, estimate: Array) -> Array:
        return estimate[self.hidden] - self.values

    def rms(self, estimate: Array) -> float:
        return float(np.sqrt(np.mean(self.errors(estimate) ** 2)))
