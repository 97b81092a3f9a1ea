"""The loop that runs every method, and owns the step limit, the history and the clock."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from tubalcli.base.arrays import Array, Shape, keep_freed_memory, selected
from tubalcli.base.backend.loading import solving_clock
from tubalcli.base.backend.tensors import to_host
from tubalcli.base.errors import InputError, shape_text
from tubalcli.base.limits import require_memory
from tubalcli.base.roles import axes_of
from tubalcli.base.threads import BLOCK, pieces, spread_pass, use_threads
from tubalcli.optim.measured import Measured
from tubalcli.problem.assessment import Assessment
from tubalcli.problem.gap_kinds import Gaps
from tubalcli.problem.limits import natural_limits
from tubalcli.problem.palette import Palette
from tubalcli.problem.problem import Problem
from tubalcli.problem.result import Result
from tubalcli.problem.rows import UnreadRows
from tubalcli.problem.rules.cells import Cells
from tubalcli.problem.rules.layered import Layered
from tubalcli.problem.rules.rulebook import Rulebook
from tubalcli.problem.standardised import Standardised, lies_far_from_zero
from tubalcli.problem.tables.view import TableView, Units, is_table, unread_columns
from tubalcli.solver.grids import Back, solve_on_a_grid
from tubalcli.solver.job import job
from tubalcli.solver.method import Method, Step
from tubalcli.solver.parameters import Parameters, Robust
from tubalcli.solver.soundness import divergence, run_away, unfillable_slabs
from tubalcli.solver.warnings import replacements, unread_variables, withheld_columns
from tubalcli.validation.folds.splitter import split
from tubalcli.validation.uncertainty.error_model import ErrorModel, Residuals
from tubalcli.validation.uncertainty.statements import (
    bounds_at,
    no_error,
    overall_error,
    variable_errors,
    without_unproven_constants,
)

Callback = Callable[[dict[str, float], Callable[[], Array]], None]
"""A callback that gets each row of the history, which it may add to, and a function giving the current estimate."""
Bound = Callable[[Array, Array, Array, Array], tuple[Array, Array]]
"""A function that adjusts an interval to values that the data can take.

It gets the plain lower and upper bounds, the estimate and the half widths, and returns the new bounds.
"""
# Data count as constant if their deviation is under this share of their mean: so little is only the rounding of a solve
# with the Gram matrix.
_CONSTANT = 1e-8
UNCONVERGED = "before converging"  # the last words of the warning that a solve did not converge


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
    if method.is_of_low_rank_alone and method.is_of_low_rank_alone(parameters):
        method = replace(method, fills_slabs=False)
    threads = method.threads(threads, problem.shape, parameters.precision)
    with job(method, problem.shape, parameters.precision, threads):
        return _solve(method, problem, parameters, threads, callback)


def solve_measured(
    method: Method, problem: Measured, parameters: Parameters, *, threads: int | None, callback: Callback | None
) -> Result:
    """Solves from the measurements of an operator other than a mask.

    No entry is known, so none is restored or held out.
    """
    if parameters.holdout:
        raise InputError("holdout sets observed entries aside, and these measurements are no entries; leave it out")
    if not parameters.noise_level and getattr(parameters, "outliers", None) != "replace":
        problem.require_consistent()
    admit(method, problem.shape, parameters)
    steps = method.iterate(problem, parameters)
    if problem.deviation < _CONSTANT:
        steps = _constant(np.full(problem.shape, problem.mean))

    def finish(step: Step) -> tuple[Array, None]:
        return np.multiply(step.estimate(), problem.scale, dtype=float, order="C"), None

    with job(method, problem.shape, parameters.precision, threads):
        result, step = drive(steps, parameters, finish, [], threads, callback)
    return replace(result, warnings=[*result.warnings, *run_away(method, step, is_scored=problem.is_scored)])


def _solve(
    method: Method, problem: Problem, parameters: Parameters, threads: int | None, callback: Callback | None
) -> Result:
    if parameters.noise_level and problem.classes:  # noisy values are no classes
        problem = replace(problem, classes=None)
    if problem.classes == "colours":
        return _solve_by_palette(method, problem, parameters, threads, callback)
    cells = Cells(problem, is_table=_is_table(problem, method))
    has_columns, rules = bool(cells.pivot or any(cells.names)), None
    if has_columns or problem.rules or problem.classes or cells.axis is not None:
        may_look = not parameters.noise_level and problem.gaps.any()
        searches = bool(may_look and has_columns and method.keeps_limits)
        rules = Rulebook(cells, searches=searches, finds_classes=bool(may_look))
    if rules and not rules.is_empty:
        result, assessment, bound = _solve_by_rules(Layered(cells, rules), method, parameters, threads, callback)
        result = replace(result, rules=rules.found, periods=rules.periods)
    else:
        result, assessment, bound = _solve_plainly(method, problem, parameters, threads, callback)
    if problem.empty is not None:
        result.estimate[problem.empty] = np.nan
    if problem.is_exact or (parameters.keeps_readings and result.outliers is not None):
        result.estimate[problem.observed], result = problem.entries, replace(result, outliers=None)
    if not cells.pivot and cells.axis is not None and any(cells.names):
        result = replace(result, columns=variable_errors(assessment, problem, cells.names))
    is_a_split = isinstance(parameters, Robust) and parameters.cleans is None and problem.rate == 1
    replaced = [] if is_a_split else replacements(result.outliers, parameters)
    warnings = [*result.warnings, *withheld_columns(result.columns), *replaced]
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


def doubts_of_readings(problem: Problem, method: Method) -> list[str]:
    """Returns the warnings that a solve would give about the readings themselves, for data that need no solve."""
    cells = Cells(problem, is_table=_is_table(problem, method))
    if cells.pivot is None:
        return unread_variables(problem)
    return [*unread_columns(problem, cells.pivot), *Rulebook(cells, searches=False).warnings]


def _is_table(problem: Problem, method: Method) -> bool:
    """Returns whether to treat the data as a table. A user's own function gets a bare array unchanged."""
    return is_table(problem, even_if_bare=not method.gets_raw_data)


def _solve_by_palette(
    method: Method, problem: Problem, parameters: Parameters, threads: int | None, callback: Callback | None
) -> Result:
    palette = Palette(problem)
    solved = _solve(method, palette.problem, parameters, threads, _through(palette.estimate, callback))
    estimate = palette.estimate(solved.estimate)
    if problem.empty is not None:
        estimate[problem.empty] = np.nan
    return replace(solved, estimate=estimate, roles=problem.roles, periods=None)


def _solve_plainly(
    method: Method, problem: Problem, parameters: Parameters, threads: int | None, callback: Callback | None
) -> tuple[Result, Assessment | None, Bound]:
    if _is_table(problem, method):
        units: Units = "shared" if parameters.are_in_data_units else "own"
        units = units if "variable" in problem.roles and not method.gets_raw_data else "as given"
        on_a_grid = method.fills_slabs and not (method.reads_times and units == "own")
        view = TableView(problem, units, on_a_grid=on_a_grid, keeps_zeros=method.keeps_limits)
        result, assessment = _solve_table(view, method, parameters, threads, callback)
        return result, assessment, lambda low, high, middle, _: (view.bound(low, middle), view.bound(high, middle))

    def solve_array(laid_out: Problem, back: Back) -> tuple[Result, Assessment | None]:
        return _solve_array(method, laid_out, parameters, threads, back and _through(back, callback))

    result, assessment = solve_on_a_grid(method, problem, solve_array, parameters.precision)
    result.warnings.extend(unread_variables(problem))
    return result, assessment and without_unproven_constants(assessment, problem), lambda low, high, *_: (low, high)


def _solve_by_rules(
    layered: Layered, method: Method, parameters: Parameters, threads: int | None, callback: Callback | None
) -> tuple[Result, Assessment | None, Bound]:
    if not layered.has_errors and (getattr(parameters, "interval", None) or parameters.holdout):
        raise InputError(
            "its values name classes, which have no interval or RMS error; leave that option out, or add --rule free"
        )
    admit(method, layered.problem.shape, parameters)
    watch = _through(layered.estimate, callback)
    solved, assessment, _ = _solve_plainly(method, layered.problem, parameters, threads, watch)
    if assessment is None and not layered.problem.gaps.any():  # the rules on sums have determined every gap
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
    finish = partial(_in_data_units, problem, natural_limits(problem) if method.keeps_limits else None)
    if (levels := _constant_levels(problem)) is not None:
        steps = _constant(np.broadcast_to(levels, problem.shape))
        return drive(steps, parameters, finish, [], threads, callback)[0], no_error(problem)
    steps, solve_again = _steps(method, problem, parameters), partial(_estimate_of, method, parameters, threads)
    if not method.fills_slabs and not problem.is_scored and (rows := UnreadRows.of(problem)):
        steps, fate = _converted(steps, rows.filled), "are interpolated" if rows.are_in_order else "get the mean"
        warnings = [f"{method.name} learns nothing of {rows.count} rows that have no reading, so they {fate}"]
    else:
        warnings = unfillable_slabs(method, problem)
    result, step = drive(steps, parameters, finish, warnings, threads, callback)
    if not method.gets_raw_data:  # a user's function is checked when it returns
        result.warnings.extend(divergence(method, problem, result.estimate, step, solve_again))
    wanted = getattr(parameters, "interval", None) or parameters.holdout
    if step.assessment is None and wanted and problem.gaps.any():
        return result, _assess_by_solving(solve_again, problem, parameters, result.estimate, threads)
    return result, step.assessment


def _steps(method: Method, problem: Problem, parameters: Parameters) -> Iterator[Step]:
    """Returns the method's steps, on standardised data if their offsets or units call for it.

    The columns of a table are not standardised for their units here, since its view has done that already.
    """
    has_variables = problem.variables.size > 1 and not method.gets_raw_data and not problem.is_in_columns
    if not has_variables and not (method.needs_centring and lies_far_from_zero(problem)):
        return method.iterate(problem, parameters)
    view = Standardised(problem, in_data_units=parameters.are_in_data_units)
    return _converted(method.iterate(view.problem, parameters), view.estimate, view.assessment)


def _converted(
    steps: Iterator[Step], convert: Callable[[Array], Array], assess: Callable[[Assessment], Assessment] | None = None
) -> Iterator[Step]:
    for step in steps:
        assessment = assess(step.assessment) if assess and step.assessment else step.assessment
        yield replace(step, estimate=partial(lambda now: convert(now.estimate()), step), assessment=assessment)


def _through(convert: Callable[[Array], Array], callback: Callback | None) -> Callback | None:
    """Wraps a callback so that each estimate is converted to the user's own form first."""
    return callback and (lambda row, estimate: callback(row, lambda: convert(estimate())))


def _solve_table(
    view: TableView, method: Method, parameters: Parameters, threads: int | None, callback: Callback | None
) -> tuple[Result, Assessment | None]:
    solved, assessment = _solve_array(method, view.problem, parameters, threads, _through(view.estimate, callback))
    if assessment is None and not view.problem.gaps.any():  # only constant columns have gaps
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


def _estimate_of(method: Method, parameters: Parameters, threads: int | None, problem: Problem) -> Array:
    """Returns the estimate for a problem with some readings held out, without any further holdout or interval."""
    plain = parameters.model_copy(update={"holdout": None, "interval": None})
    return _solve_array(method, replace(problem, empty=None), plain, threads, None)[0].estimate


def _assess_by_solving(
    solve_again: Callable[[Problem], Array],
    problem: Problem,
    parameters: Parameters,
    estimate: Array,
    threads: int | None,
) -> Assessment:
    """Estimates the error by solving again without each fold, for a method that holds nothing out itself."""
    gaps, residuals = Gaps.of(problem), []
    for fold in split(problem, gaps, parameters.holdout):
        residuals.append(Residuals.of(problem, fold, solve_again(problem.without(fold.hidden)) / problem.scale))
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
            steps.close()  # frees the method's buffers, to make room for the result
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
        warnings=warnings,
        outliers=outliers,
        choice=step.choice,
    )
    return result, step


def _constant_levels(problem: Problem) -> Array | None:
    """Returns the constant value of each variable, or of all the data, in a shape that broadcasts to the data.

    Returns None if any variable has two different readings.
    """
    axes = axes_of(problem.roles, "variable")
    variables = problem.by_slab(axes, problem.entries)
    if any(readings.size and readings.min() < readings.max() for readings in variables):
        return None
    levels = [float(readings[0]) / problem.scale if readings.size else 0.0 for readings in variables]
    return np.reshape(levels, problem.slab_shape(axes))


def _constant(estimate: Array) -> Iterator[Step]:
    yield Step(lambda: estimate, True, {"change": 0.0})


def _in_data_units(problem: Problem, limits: tuple[Array, Array] | None, step: Step) -> tuple[Array, Array | None]:
    """Returns the step's estimate in the data's units, and the outliers if the step has a mask of cleaned entries.

    The observed entries are restored exactly, except those that the step cleaned.
    """
    scaled, estimate = step.estimate(), np.empty(problem.shape)

    def convert(rows: slice) -> None:
        np.multiply(scaled[rows], problem.scale, out=estimate[rows], dtype=float)
        if limits:
            low, high = (np.broadcast_to(limit, problem.shape)[rows] for limit in limits)
            np.clip(estimate[rows], low, high, out=estimate[rows])

    spread_pass(convert, pieces(len(estimate), len(estimate) * BLOCK // estimate.size))
    if isinstance(step.cleaned, bool):
        if not step.cleaned:
            problem.put(estimate, problem.entries)
        return estimate, None
    is_cleaned = selected(to_host(step.cleaned), problem.observed)
    entries = np.where(is_cleaned, selected(estimate, problem.observed), problem.entries)
    outliers = np.zeros(problem.shape)
    problem.put(estimate, entries)
    problem.put(outliers, problem.entries - entries)
    return estimate, outliers
