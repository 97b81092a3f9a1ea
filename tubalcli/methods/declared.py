"""From the declaration of a model to a method's steps, with the data term that the parameters ask for."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from tubalcli.base.errors import InputError
from tubalcli.methods.outliers.detector import find_outliers
from tubalcli.optim.data_term import DataTerm, Outliers, sparse
from tubalcli.optim.terms import Model
from tubalcli.optim.workspace import AnyProblem, Workspace
from tubalcli.problem.problem import Problem
from tubalcli.solver.method import Step, steps_of
from tubalcli.solver.parameters import Noisy, Robust, SpectralParameters

Declaration = Callable[[Workspace, Any], Model]
"""Gives the model for a problem and the parameters."""

Iterating = Callable[[AnyProblem, Any], Iterator[Step]]


def _for_the_detector(p: Noisy) -> SpectralParameters:
    if isinstance(p, SpectralParameters):
        return p
    return SpectralParameters.parse(p.model_dump(include={"tol", "precision", "tube_axis"}))


def with_detector(iterate: Iterating) -> Iterating:
    """With `outliers=replace`, the entries that the detector finds are gaps for `iterate`."""

    def detecting(problem: AnyProblem, p: Any) -> Iterator[Step]:
        if p.outliers == "keep" or not isinstance(problem, Problem):
            yield from iterate(problem, p)
            return
        wrong = find_outliers(problem, _for_the_detector(p))
        found = {"outliers": int(wrong.sum())}
        for step in iterate(problem.without(wrong), p):
            yield replace(step, cleaned=step.cleaned or wrong, details={**step.details, **found})

    return detecting


def data_term(space: Workspace, p: Any) -> DataTerm:
    """The detector needs entries. Among other measurements, outliers are a sparse term."""
    is_robust = p.outliers == "replace" and not isinstance(space.problem, Problem)
    return DataTerm(space, p.sigma, sparse(space.entry_weight) if is_robust else None)


def solving(declare: Declaration) -> Iterating:
    """The steps of a model that has no sparse part of its own."""

    def iterate(problem: AnyProblem, p: Any) -> Iterator[Step]:
        space = Workspace(problem, p)
        return steps_of(declare(space, p), data_term(space, p), p.tol)

    return with_detector(iterate)


def as_printed(algorithm: Iterating) -> Iterating:
    """For a paper's own algorithm, which has a loop of its own and no data term."""

    def iterate(problem: AnyProblem, p: Any) -> Iterator[Step]:
        if (p.sigma or p.outliers == "replace") and not isinstance(problem, Problem):
            raise InputError("this algorithm allows for noise and outliers in entries only; use the method's default")
        return with_detector(algorithm)(problem, p)

    return iterate


def robust_steps(
    space: Workspace, model: Model, outliers: Outliers, p: Noisy, *, cleans: bool = True
) -> Iterator[Step]:
    """The steps of a model with a sparse part. If it `cleans`, the entries in that part take the estimate's value."""
    data = DataTerm(space, p.sigma, outliers)
    for step in steps_of(model, data, p.tol):
        cleaned = step.cleaned or (cleans and isinstance(space.problem, Problem) and data.corrupted())
        yield replace(step, cleaned=cleaned, details={**step.details, "cleans": cleans})


def should_clean(problem: Problem, p: Robust, lam: float | None) -> bool:
    """On whole data there is nothing else to do than to split it."""
    if p.cleans is not None:
        return p.cleans
    return bool(lam or not problem.gaps.any() or find_outliers(problem, _for_the_detector(p)).any())
