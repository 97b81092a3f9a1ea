"""The loop that runs every method, and owns the step limit, the history and the clock."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from time import perf_counter
from typing import Any

import numpy as np

from tubalcli.base.arrays import Array, Shape
from tubalcli.base.bounds import bounds_of, decibels
from tubalcli.base.errors import shape_text
from tubalcli.base.limits import require_memory
from tubalcli.base.threads import use_threads
from tubalcli.solver.holdout import expected_rms, like_the_gaps
from tubalcli.solver.method import Method, Step
from tubalcli.solver.parameters import Parameters
from tubalcli.solver.problem import Problem
from tubalcli.solver.validation import Validation

_MOST_NAMED = 8  # positions in a warning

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
    warnings = [] if method.fills_slabs or constant else _slab_warnings(method, problem)
    result, step = drive(steps, parameters, partial(_in_data_units, problem), warnings, threads, callback)
    rms = step.held_out_rms
    if rms is None and parameters.holdout and not problem.observed.all():
        check = Validation(problem, like_the_gaps(problem.observed, parameters.holdout))
        trial = solve(method, check.train, parameters.model_copy(update={"holdout": None}), threads=threads)
        rms = expected_rms(check, trial.estimate / problem.scale, problem.observed)
    if rms is None or problem.observed.all():
        return result
    return replace(result, estimated=_estimated(rms * problem.scale, result.estimate, problem))


def _estimated(rms: float, estimate: Array, problem: Problem) -> dict[str, float]:
    size = float(np.sqrt(np.mean(estimate[~problem.observed] ** 2)))
    return {
        "psnr_missing": decibels(bounds_of(problem.entries).span, rms**2).item(),
        "rel_error_missing": rms / (size or rms or 1.0),
        "rms_missing": rms,
    }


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
    yield Step(lambda: np.full(problem.shape, problem.values[0]), True, {"change": 0.0}, held_out_rms=0.0)


def _in_data_units(problem: Problem, step: Step) -> tuple[Array, Array | None]:
    """The step's estimate with the observed entries put back exactly, but for those that it cleaned."""
    estimate = np.multiply(step.estimate(), problem.scale, dtype=float, order="C")
    if isinstance(step.cleaned, bool):
        if not step.cleaned:
            np.place(estimate, problem.observed, problem.entries.astype(float, copy=False))
        return estimate, None
    entries = np.where(step.cleaned[problem.observed], estimate[problem.observed], problem.entries)
    outliers = np.zeros(problem.shape)
    estimate[problem.observed], outliers[problem.observed] = entries, problem.entries - entries
    return estimate, outliers


def _slab_warnings(method: Method, problem: Problem) -> list[str]:
    warnings = []
    for axis, positions in problem.empty_slabs().items():
        kind = ("row", "column", "frame")[min(axis, 2)]
        if len(positions) > 1:
            kind += "s"
        named = ", ".join(map(str, positions[:_MOST_NAMED]))
        if len(positions) > _MOST_NAMED:
            named += f" and {len(positions) - _MOST_NAMED} more"
        warnings.append(
            f"nothing is observed in {kind} {named} (axis {axis}, from 0), which {method.name} cannot fill; auto can"
        )
    return warnings
