"""Chooses a method's parameters on held-out observed entries, which are as hard as the real gaps."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from tubalcli.base.arrays import TINY, Array
from tubalcli.base.backend.loading import solving_clock
from tubalcli.base.errors import InputError, MethodError
from tubalcli.base.roles import axes_of
from tubalcli.base.rules import ColumnRule
from tubalcli.problem.gap_kinds import Gaps
from tubalcli.problem.problem import Problem
from tubalcli.solver.driver import solve
from tubalcli.solver.method import Method
from tubalcli.validation.folds.splitter import split

Choices = Mapping[str, Sequence[Any]]

_MOST_FOLDS = 2  # the most validation folds; each costs one solve for every choice of parameters


def combinations(choices: Choices) -> list[dict[str, Any]]:
    return [dict(zip(choices, values, strict=True)) for values in product(*choices.values())]


@dataclass(frozen=True)
class Tuning:
    chosen: dict[str, Any]
    seconds: float
    trials: list[dict[str, Any]]  # each trial's parameter `values`, and its `error` or its `failure`

    @property
    def warnings(self) -> list[str]:
        failed = (trial for trial in self.trials if trial["error"] is None)
        return [f"tuning left out {trial['values']}: {trial['failure']}" for trial in failed]


def _units(problem: Problem) -> Array:
    """Returns the standard deviation of each variable, or else of all the data, shaped to broadcast to the data."""
    axes = axes_of(problem.roles, "variable")
    deviations = [slab.std() if slab.size else 0.0 for slab in problem.by_slab(axes, problem.entries.astype(float))]
    units = np.reshape(deviations, problem.slab_shape(axes))
    return np.where(units > TINY, units, np.inf)


def _held_out_error(problem: Problem, hidden: Array, estimate: Array) -> float:
    """Returns the mean absolute error on the `hidden` entries, in standard deviations, or the error rate for classes.

    Outliers and peaks among the held-out entries sway an absolute error less than a squared one.
    """
    misses = np.abs(estimate - problem.dense())
    has_classes = problem.classes in ("patches", "colours") or ColumnRule(None, "classes") in problem.rules
    sizes = (np.sign(misses) if has_classes else misses / _units(problem))[hidden]
    return float(np.nanmean(sizes))  # a table's column that has lost all its readings stays empty


def tune(
    method: Method,
    problem: Problem,
    given: Mapping[str, Any],
    choices: Choices,
    threads: int | None,
    measure: Callable[[dict[str, Any]], dict[str, Any]] = dict,
) -> Tuning:
    """Tries every combination of `choices`, and chooses the one with the least error on held-out entries.

    A combination with which the method fails is left out. `measure` converts values such as 10% to the data's units.
    """
    start, trials = solving_clock(), []
    folds = split(problem, Gaps.of(problem))[:_MOST_FOLDS]
    plain = {key: value for key, value in given.items() if key not in ("holdout", "interval")}
    for values in combinations(choices):
        parameters = method.resolve(measure(plain | values))
        try:
            solved = (
                (fold, solve(method, problem.without(fold.hidden), parameters, threads=threads)) for fold in folds
            )
            errors = [_held_out_error(problem, fold.hidden, result.estimate) for fold, result in solved]
            trials.append({"values": values, "error": float(np.mean(errors))})
        except (InputError, MethodError, FloatingPointError, np.linalg.LinAlgError) as error:
            trials.append({"values": values, "error": None, "failure": str(error)})
    usable: list[dict[str, Any]] = [trial for trial in trials if trial["error"] is not None]
    if not usable:
        raise MethodError(f"every choice failed in tuning; the first: {trials[0]['failure']}")
    return Tuning(min(usable, key=lambda trial: trial["error"])["values"], solving_clock() - start, trials)
