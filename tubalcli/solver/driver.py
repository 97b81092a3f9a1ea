"""The loop that runs every method, and owns the step limit, the history and the clock."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from tubalcli.algebra.compiled import job_of, solving_clock, work_of
from tubalcli.base.arrays import Array, Shape, keep_freed_memory
from tubalcli.base.errors import InputError, shape_text
from tubalcli.base.limits import require_memory
from tubalcli.base.roles import axes_of
from tubalcli.base.threads import BLOCK, pieces, spread, use_threads
from tubalcli.solver.folds.splitter import split
from tubalcli.solver.gap_kinds import Gaps
from tubalcli.solver.grids import Back, solve_on_a_grid
from tubalcli.solver.method import Method, Step
from tubalcli.solver.parameters import Parameters
from tubalcli.solver.problem import Problem
from tubalcli.solver.result import Result
from tubalcli.solver.rules.cells import Cells
from tubalcli.solver.rules.layered import Layered
from tubalcli.solver.rules.rulebook import Rulebook
from tubalcli.solver.tables.view import TableView, is_table, unread_column
from tubalcli.solver.uncertainty.error_model import Assessment, ErrorModel, Residuals
from tubalcli.solver.uncertainty.limits import natural_limits
from tubalcli.solver.uncertainty.statements import (
    bounds_at,
    no_error,
    overall_error,
    variable_errors,
    without_unproven_constants,
)
from tubalcli.solver.uncertainty.warnings import replacements, undeclared_codes, unobserved_parts, withheld_columns

Callback = Callable[[dict[str, float], Callable[[], Array]], None]
"""Gets each row of the history, which it may add to, and a function that returns the current estimate."""
Bound = Callable[[Array, Array, Array, Array], tuple[Array, Array]]
"""From plain lower and upper bounds, the estimate and the half widths, to bounds that the data can take."""
UNCONVERGED = "before converging"  # how the warning ends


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
    threads = method.threads(threads, problem.shape, parameters.precision)
    with job_of(work_of(problem.observed.size, method.cost)):
        return _solve(method, problem, parameters, threads, callback)


def _solve(
    method: Method, problem: Problem, parameters: Parameters, threads: int | None, callback: Callback | None
) -> Result:
    cells = Cells(problem, is_table=is_table(problem, method))
    has_columns = bool(cells.pivot or any(cells.names))
    searches = has_columns and method.keeps_limits and not parameters.noise_level and bool(problem.gaps.any())
    rules = Rulebook(cells, searches=searches) if has_columns or problem.rules else None
    if rules and not rules.is_empty:
        result, assessment, bound = _solve_by_rules(Layered(cells, rules), method, parameters, threads, callback)
        result = replace(result, rules=rules.found, periods=rules.periods)
    else:
        result, assessment, bound = _solve_plainly(method, problem, parameters, threads, callback)
    if problem.empty is not None:
        result.estimate[problem.empty] = np.nan
    if problem.is_exact:
        result.estimate[problem.observed], result = problem.entries, replace(result, outliers=None)
    if not cells.pivot and cells.axis is not None and any(cells.names):
        result = replace(result, columns=variable_errors(assessment, problem, cells.names))
    warnings = [*result.warnings, *withheld_columns(result.columns), *replacements(result.outliers, parameters)]
    result = replace(result, roles=problem.roles, warnings=warnings)

    level = getattr(parameters, "interval", None)
    if not problem.gaps.any():
        return replace(result, lower=result.estimate.copy(), upper=result.estimate.copy()) if level else result
    if assessment is None:
        return result
    estimated, doubts = overall_error(assessment, problem, result.estimate)
    told_by_column = bool(result.columns and assessment.withheld)
    result = replace(result, estimated=estimated, warnings=[*result.warnings, *([] if told_by_column else doubts)])
    if not level:
        return result
    half = assessment.half_width(level).astype(float) * problem.scale
    lower, upper = bound(*bounds_at(half, problem, result.estimate), result.estimate, half)
    return replace(result, lower=lower, upper=upper)


def doubts_of_readings(problem: Problem, method: Method, parameters: Parameters) -> list[str]:
    """The warnings that a solve would give of the readings themselves, for data that needs none."""
    cells = Cells(problem, is_table=is_table(problem, method))
    if cells.pivot is None:
        return [*undeclared_codes(problem), *unobserved_parts(method, problem, parameters, constant=True)]
    series = zip(cells.pivot.names, cells.pivot.forward(problem.observed, False).T, strict=True)
    empty = [unread_column(name) for name, observed in series if not observed.any()]
    return [*cells.codes[1], *empty, *Rulebook(cells, searches=False).warnings]


def _solve_plainly(
    method: Method, problem: Problem, parameters: Parameters, threads: int | None, callback: Callback | None
) -> tuple[Result, Assessment | None, Bound]:
    if is_table(problem, method):
        own_units = method.keeps_limits and "variable" in problem.roles and not parameters.noise_level
        view = TableView(problem, method, own_units=own_units)
        result, assessment = _solve_table(view, method, parameters, threads, callback)
        return result, assessment, lambda low, high, middle, _: (view.bound(low, middle), view.bound(high, middle))

    def solve_array(laid_out: Problem, back: Back) -> tuple[Result, Assessment | None]:
        return _solve_array(method, laid_out, parameters, threads, back and _through(back, callback))

    result, assessment = solve_on_a_grid(method, problem, solve_array, parameters.precision)
    result.warnings.extend(undeclared_codes(problem))
    return result, assessment and without_unproven_constants(assessment, problem), lambda low, high, *_: (low, high)


def _solve_by_rules(
    layered: Layered, method: Method, parameters: Parameters, threads: int | None, callback: Callback | None
) -> tuple[Result, Assessment | None, Bound]:
    if not layered.has_errors and (getattr(parameters, "interval", None) or parameters.holdout):
        raise InputError("its values name classes, which have no interval and no RMS error; leave that option out")
    admit(method, layered.problem.shape, parameters)
    watch = _through(layered.estimate, callback)
    solved, assessment, _ = _solve_plainly(method, layered.problem, parameters, threads, watch)
    if assessment is None and not layered.problem.gaps.any():  # sums have settled every gap
        assessment = no_error(layered.problem)
    estimate = layered.estimate(solved.estimate, assessment)
    assessment = layered.assessment(assessment) if assessment and layered.has_errors else None
    result = replace(
        solved,
        estimate=estimate,
        outliers=None if solved.outliers is None or not layered.has_errors else layered.changes(estimate),
        warnings=[*layered.warnings, *solved.warnings],
        columns=layered.columns(solved.columns, assessment),
    )
    return result, assessment, layered.bounds


def _solve_array(
    method: Method, problem: Problem, parameters: Parameters, threads: int | None, callback: Callback | None
) -> tuple[Result, Assessment | None]:
    levels = _constant_levels(problem)
    constant = levels is not None
    steps = method.iterate(problem, parameters) if levels is None else _constant(np.broadcast_to(levels, problem.shape))
    limits = natural_limits(problem) if method.keeps_limits else None
    result, step = drive(steps, parameters, partial(_in_data_units, problem, limits), [], threads, callback)
    result = replace(
        result, warnings=[*unobserved_parts(method, problem, parameters, constant=constant), *result.warnings]
    )
    if constant:
        return result, no_error(problem)
    wanted = getattr(parameters, "interval", None) or parameters.holdout
    if step.assessment is None and wanted and problem.gaps.any():
        return result, _assess_by_solving(method, problem, parameters, result.estimate, threads)
    return result, step.assessment


def _through(convert: Callable[[Array], Array], callback: Callback | None) -> Callback | None:
    """A callback that sees each estimate in the user's own form."""
    return callback and (lambda row, estimate: callback(row, lambda: convert(estimate())))


def _solve_table(
    view: TableView, method: Method, parameters: Parameters, threads: int | None, callback: Callback | None
) -> tuple[Result, Assessment | None]:
    solved, assessment = _solve_array(method, view.problem, parameters, threads, _through(view.estimate, callback))
    if assessment is None and not view.problem.gaps.any():  # only constants have gaps
        assessment = no_error(view.problem)
    assessment = assessment and view.assessment(assessment)
    changed = view.problem.mask_of(solved.estimate[view.problem.observed] != view.problem.entries)
    estimate = view.estimate(solved.estimate, changed)
    outliers = None if solved.outliers is None else np.nan_to_num(view.estimate(solved.estimate) - estimate)
    details = dict(solved.details)
    columns = view.columns(assessment, details.pop("models", {}))
    warnings = [*view.warnings, *solved.warnings]
    result = replace(solved, estimate=estimate, outliers=outliers, details=details, columns=columns, warnings=warnings)
    return result, assessment


def _assess_by_solving(
    method: Method, problem: Problem, parameters: Parameters, estimate: Array, threads: int | None
) -> Assessment:
    """For a method that holds nothing out itself: solve again without each fold."""
    gaps, plain = Gaps.of(problem), parameters.model_copy(update={"holdout": None, "interval": None})
    residuals = []
    for fold in split(problem, gaps, parameters.holdout):
        train = replace(problem.without(fold.hidden), empty=None)
        solved, _ = _solve_array(method, train, plain, threads, None)
        residuals.append(Residuals.of(problem, fold, solved.estimate / problem.scale))
    with use_threads(threads):
        errors = ErrorModel.fit(problem, Residuals.joined(residuals), parameters.noise_level / problem.scale)
        return errors.assess(problem, gaps, np.nan_to_num(estimate / problem.scale, nan=problem.mean))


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
    keep_freed_memory()
    with use_threads(threads):
        start = solving_clock()
        for step in islice(steps, parameters.step_limit):
            paused = solving_clock()
            history.append({"step": len(history) + 1, "seconds": paused - start, **step.record})
            if callback:
                callback(history[-1], partial(lambda now: finish(now)[0], step))
                start += solving_clock() - paused
            if step.converged:
                break
        if isinstance(steps, Generator):
            steps.close()  # its buffers make room for the result
        estimate, outliers = finish(step)
    if not np.isfinite(estimate).all():
        raise FloatingPointError("the iteration diverged; try precision=double or the default parameters")
    has_ended = len(history) != parameters.step_limit
    converged, warnings = (
        bool(step.converged or (has_ended and step.is_settled)),
        [*warnings, *parameters.result_warnings],
    )
    if not converged:
        where = f"its last step, number {len(history)}," if has_ended else f"max_iter={parameters.max_iter}"
        warnings.append(f"stopped at {where} {UNCONVERGED}")
    result = Result(
        estimate=estimate,
        iterations=len(history),
        converged=converged,
        history=history,
        seconds=solving_clock() - start,
        parameters=parameters.model_dump(mode="json"),
        details=step.details,
        warnings=[*warnings, *step.warnings],
        outliers=outliers,
    )
    return result, step


def _constant_levels(problem: Problem) -> Array | None:
    """The value of each variable, or of all the data, if none has two different readings. It broadcasts to the data."""
    axes = axes_of(problem.roles, "variable")
    variables = problem.by_slab(axes, problem.entries)
    if any(readings.size and readings.min() < readings.max() for readings in variables):
        return None
    levels = [float(readings[0]) / problem.scale if readings.size else 0.0 for readings in variables]
    return np.reshape(levels, problem.slab_shape(axes))


def _constant(estimate: Array) -> Iterator[Step]:
    yield Step(lambda: estimate, True, {"change": 0.0})


def _in_data_units(problem: Problem, limits: tuple[Array, Array] | None, step: Step) -> tuple[Array, Array | None]:
    """The step's estimate with the observed entries put back exactly, but for those that it cleaned."""
    scaled, estimate = step.estimate(), np.empty(problem.shape)

    def convert(rows: slice) -> None:
        np.multiply(scaled[rows], problem.scale, out=estimate[rows], dtype=float)
        if limits:
            low, high = (np.broadcast_to(limit, problem.shape)[rows] for limit in limits)
            np.clip(estimate[rows], low, high, out=estimate[rows])

    spread(convert, pieces(len(estimate), len(estimate) * BLOCK // estimate.size))
    if isinstance(step.cleaned, bool):
        if not step.cleaned:
            problem.put(estimate, problem.entries)
        return estimate, None
    entries = np.where(step.cleaned[problem.observed], estimate[problem.observed], problem.entries)
    outliers = np.zeros(problem.shape)
    estimate[problem.observed], outliers[problem.observed] = entries, problem.entries - entries
    return estimate, outliers
