"""The loop that runs every method, and owns the step limit, the history and the clock."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from time import perf_counter
from typing import Any

import numpy as np

from tubalcli.base.arrays import Array, Shape
from tubalcli.base.errors import shape_text
from tubalcli.base.limits import require_memory
from tubalcli.base.roles import Roles
from tubalcli.base.threads import use_threads
from tubalcli.solver.blanks import Gaps
from tubalcli.solver.cautions import cautions
from tubalcli.solver.holdout import folds_like
from tubalcli.solver.method import Method, Step
from tubalcli.solver.parameters import Parameters
from tubalcli.solver.problem import Problem
from tubalcli.solver.uncertainty.assessment import Assessment, Trial, assess
from tubalcli.solver.uncertainty.limits import natural_limits
from tubalcli.solver.uncertainty.statements import bounds_at, overall_error

Callback = Callable[[dict[str, float], Callable[[], Array]], None]
"""Gets each row of the history, which it may add to, and a function that returns the current estimate."""


@dataclass(frozen=True)
class Result:
    """A completed array and how it was reached."""

    estimate: Array
    iterations: int
    converged: bool
    history: list[dict[str, float]] = field(repr=False)
    seconds: float
    parameters: dict[str, Any]
    details: Mapping[str, Any]
    warnings: list[str]
    outliers: Array | None = field(default=None, repr=False)  # data minus estimate where judged wrong, else 0
    estimated: dict[str, float] | None = None  # the error in the gaps, from held-out entries
    lower: Array | None = field(default=None, repr=False)  # with `interval`; the estimate where an entry is observed
    upper: Array | None = field(default=None, repr=False)
    roles: Roles = ()

    @property
    def filled(self) -> Array:
        """The estimate, as the type that was given."""
        return self.estimate


def admit(method: Method, shape: Shape, parameters: Parameters) -> None:
    """Refuse a problem that the method declines, or that cannot fit in memory."""
    method.admit(shape, parameters)
    require_memory(method.memory(shape, parameters.precision), f"{method.name} on {shape_text(shape)} data")


def solve(
    method: Method,
    problem: Problem,
    parameters: Parameters,
    *,
    threads: int | None = None,
    callback: Callback | None = None,
) -> Result:
    admit(method, problem.shape, parameters)
    constant = problem.entries.min() == problem.entries.max()
    steps = _constant(problem) if constant else method.iterate(problem, parameters)
    limits = natural_limits(problem) if method.keeps_limits else None
    result, step = drive(steps, parameters, partial(_in_data_units, problem, limits), [], threads, callback)
    warnings = [*cautions(method, problem, parameters, result.outliers, constant=constant), *result.warnings]
    if problem.empty is not None:
        result.estimate[problem.empty] = np.nan
    result = replace(result, roles=problem.roles, warnings=warnings)

    level, assessment = getattr(parameters, "interval", None), step.assessment
    if not problem.gaps.any():
        return replace(result, lower=result.estimate.copy(), upper=result.estimate.copy()) if level else result
    if constant:
        assessment = Assessment(np.zeros(problem.shape), np.zeros(1), Gaps.of(problem))
    elif assessment is None and (level or parameters.holdout):
        assessment = _assess_by_solving(method, problem, parameters, result.estimate, threads)
    if assessment is None:
        return result
    estimated, doubts = overall_error(assessment, problem, result.estimate)
    lower, upper = bounds_at(level, assessment, problem, result.estimate) if level else (None, None)
    return replace(result, estimated=estimated, warnings=[*warnings, *doubts], lower=lower, upper=upper)


def _assess_by_solving(
    method: Method, problem: Problem, parameters: Parameters, estimate: Array, threads: int | None
) -> Assessment:
    """For a method that holds nothing out itself: solve again without each fold."""
    gaps, plain = Gaps.of(problem), parameters.model_copy(update={"holdout": None, "interval": None})
    trials = []
    for fold in folds_like(gaps, problem, parameters.holdout):
        train = replace(problem.without(fold.hidden), empty=None)
        trials.append(Trial(fold, solve(method, train, plain, threads=threads).estimate / problem.scale))
    sigma = getattr(parameters, "sigma", 0.0) / problem.scale
    with use_threads(threads):
        return assess(problem, gaps, trials, np.nan_to_num(estimate / problem.scale, nan=problem.mean), sigma)


def drive(
    steps: Iterator[Step],
    parameters: Parameters,
    finish: Callable[[Step], tuple[Array, Array | None]],
    warnings: list[str],
    threads: int | None,
    callback: Callback | None,
) -> tuple[Result, Step]:
    """Take steps until one has converged. `finish` turns a step into its estimate and outliers."""
    history: list[dict[str, float]] = []
    with use_threads(threads):
        start = perf_counter()
        for step in islice(steps, parameters.max_iter):
            paused = perf_counter()
            history.append({"step": len(history) + 1, "seconds": paused - start, **step.record})
            if callback:
                callback(history[-1], partial(lambda now: finish(now)[0], step))
                start += perf_counter() - paused
            if step.converged:
                break
        estimate, outliers = finish(step)
    if not np.isfinite(estimate).all():
        raise FloatingPointError("the iteration diverged; try precision=double or the default parameters")
    if not step.converged:
        warnings = [*warnings, f"stopped at max_iter={parameters.max_iter} before converging"]
    result = Result(
        estimate=estimate,
        iterations=len(history),
        converged=bool(step.converged),
        history=history,
        seconds=perf_counter() - start,
        parameters=parameters.model_dump(mode="json"),
        details=step.details,
        warnings=warnings,
        outliers=outliers,
    )
    return result, step


def _constant(problem: Problem) -> Iterator[Step]:
    yield Step(lambda: np.full(problem.shape, problem.values[0]), True, {"change": 0.0})


def _in_data_units(problem: Problem, limits: tuple[Array, Array] | None, step: Step) -> tuple[Array, Array | None]:
    """The step's estimate with the observed entries put back exactly, but for those that it cleaned."""
    estimate = np.multiply(step.estimate(), problem.scale, dtype=float, order="C")
    if limits:
        np.clip(estimate, *limits, out=estimate)
    if isinstance(step.cleaned, bool):
        if not step.cleaned:
            np.place(estimate, problem.observed, problem.entries.astype(float, copy=False))
        return estimate, None
    entries = np.where(step.cleaned[problem.observed], estimate[problem.observed], problem.entries)
    outliers = np.zeros(problem.shape)
    estimate[problem.observed], outliers[problem.observed] = entries, problem.entries - entries
    return estimate, outliers
