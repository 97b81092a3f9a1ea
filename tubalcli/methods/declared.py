"""Turns a declared model into a method's steps, with the data term that the parameters ask for."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError
from tubalcli.optim.data_term import DataTerm, Outliers, sparse
from tubalcli.optim.terms import Model
from tubalcli.optim.workspace import AnyProblem, Workspace
from tubalcli.problem.problem import Problem
from tubalcli.solver.method import Step, steps_of
from tubalcli.solver.parameters import Noisy, Robust, SpectralParameters

Declaration = Callable[[Workspace, Any], Model]
"""A function that builds the model from a problem's workspace and the parameters."""

Iterating = Callable[[AnyProblem, Any], Iterator[Step]]


def _outliers_in(problem: Problem, p: Noisy) -> Array:
    from tubalcli.methods.outliers.detector import find_outliers  # slow to load, and most solves never come here

    if isinstance(p, SpectralParameters):
        return find_outliers(problem, p)
    return find_outliers(problem, SpectralParameters.parse(p.model_dump(include={"tol", "precision", "tube_axis"})))


def with_detector(iterate: Iterating) -> Iterating:
    """Wraps `iterate` so that, with `outliers=replace`, it treats the detected outliers as gaps."""

    def detecting(problem: AnyProblem, p: Any) -> Iterator[Step]:
        if p.outliers == "keep" or not isinstance(problem, Problem):
            yield from iterate(problem, p)
            return
        wrong = _outliers_in(problem, p)
        found = {"outliers": int(wrong.sum())}
        for step in iterate(problem.without(wrong), p):
            yield replace(step, cleaned=step.cleaned or wrong, details={**step.details, **found})

    return detecting


def data_term(space: Workspace, p: Any) -> DataTerm:
    """Returns the data term that `sigma` and `outliers` ask for.

    The outlier detector works only on observed entries. For other measurements, a sparse term models the outliers.
    """
    is_robust = p.outliers == "replace" and not isinstance(space.problem, Problem)
    return DataTerm(space, p.sigma, sparse(space.entry_weight) if is_robust else None)


def solving(declare: Declaration) -> Iterating:
    """Returns the `iterate` function for a declared model that has no sparse part of its own."""

    def iterate(problem: AnyProblem, p: Any) -> Iterator[Step]:
        space = Workspace(problem, p)
        return steps_of(declare(space, p), data_term(space, p), p.tol)

    return with_detector(iterate)


def as_printed(algorithm: Iterating) -> Iterating:
    """Adds outlier detection to a paper's algorithm, which runs its own loop and has no data term.

    The result refuses `sigma` and `outliers=replace` unless the measurements are observed entries.
    """

    def iterate(problem: AnyProblem, p: Any) -> Iterator[Step]:
        if (p.sigma or p.outliers == "replace") and not isinstance(problem, Problem):
            raise InputError("this algorithm allows for noise and outliers in entries only; use the method's default")
        return with_detector(algorithm)(problem, p)

    return iterate


def robust_steps(
    space: Workspace, model: Model, outliers: Outliers, p: Noisy, *, cleans: bool = True
) -> Iterator[Step]:
    """Yields the steps of a model with a sparse part. With `cleans`, entries in that part take the estimate's value."""
    data = DataTerm(space, p.sigma, outliers)
    for step in steps_of(model, data, p.tol):
        cleaned = step.cleaned or (cleans and isinstance(space.problem, Problem) and data.corrupted())
        yield replace(step, cleaned=cleaned, details={**step.details, "cleans": cleans})


def should_clean(problem: Problem, p: Robust, lam: float | None) -> bool:
    """Returns whether a robust method should replace the observed entries that it puts in its sparse part.

    Unless `cleans` is set, it should if λ is given, if the detector finds outliers, or if the data has no gaps, since
    splitting the data is then the only task.
    """
    if p.cleans is not None:
        return p.cleans
    return bool(lam or not problem.gaps.any() or _outliers_in(problem, p).any())
