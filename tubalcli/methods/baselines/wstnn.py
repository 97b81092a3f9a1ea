"""WSTNN: minimise Σ α_p·TNN(X with the pair of axes p as its slices, and all other axes as one tube)."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Field

from tubalcli.algebra.layout import padded
from tubalcli.algebra.transforms import make_transform
from tubalcli.base.arrays import Shape
from tubalcli.base.errors import InputError, shape_text
from tubalcli.base.settings import numbers
from tubalcli.problem.problem import Problem
from tubalcli.solver.convex.balance import BALANCE_NOTE, Balance
from tubalcli.solver.convex.readings import Readings, SparseErrors
from tubalcli.solver.convex.splitting import Splitting, Term, Unfolding
from tubalcli.solver.method import Method, Step
from tubalcli.solver.parameters import Outliers, Parameters

_CUBE_ALPHA = (0.001, 1.0, 1.0)  # the authors', for spectral cubes


class Wstnn(Parameters):
    alpha: Annotated[tuple[Annotated[float, Field(ge=0)], ...], BeforeValidator(numbers)] | None = Field(
        None,
        description="a weight for each pair of axes (0,1), (0,2) … (1,2) …; by default 0.001,1,1 for a picture or "
        "a spectral cube, and else equal",
    )
    robust: bool = Field(False, description="add λ‖N‖₁ for outliers, with X + N = M on Ω")
    outliers: Outliers = "replace"
    lam: float | None = Field(None, gt=0, description="λ, with `robust`; by default the authors', over √SR")


def _unfoldings(shape: Shape) -> list[Unfolding]:
    return [Unfolding(padded(shape), j, (k,)) for j, k in combinations(range(len(padded(shape))), 2)]


def check(shape: Shape, p: Wstnn) -> None:
    pairs = len(_unfoldings(shape))
    if p.alpha and (len(p.alpha) != pairs or not any(p.alpha)):
        raise InputError(
            f"{shape_text(shape)} data has {pairs} pairs of axes; give alpha a weight for each, and not all of them 0"
        )
    if p.lam and not p.robust:
        raise InputError("lam is the weight of the outliers; set robust=true with it")


def iterate(problem: Problem, p: Wstnn) -> Iterator[Step]:
    unfoldings, shape = _unfoldings(problem.shape), padded(problem.shape)
    is_cube = len(shape) == len(_CUBE_ALPHA) and problem.roles == ("space", "space", "band")
    alpha = np.array(p.alpha or (_CUBE_ALPHA if is_cube else [1.0] * len(unfoldings)))
    start = problem.filled(problem.mean, p.dtype(problem)).reshape(shape)
    terms = [
        Term(weight, unfolding, make_transform("fft", unfolding.stack_shape[:1]), start, p)
        for weight, unfolding in zip((alpha / alpha.sum()).tolist(), unfoldings, strict=True)
        if weight
    ]
    usual = sum(term.weight * (problem.rate * len(term.point) * max(term.point.shape[1:])) ** -0.5 for term in terms)
    errors = SparseErrors(start, problem.observed, p.lam or usual) if p.robust else None
    splitting = Splitting(terms, errors or Readings(start, problem.observed), start)
    details = {"alpha": alpha.tolist()} | ({"lam": p.lam or usual} if errors else {})
    for step in splitting.steps(
        Balance(problem, splitting.top(problem.mean), p.tol), lambda x: x.reshape(problem.shape)
    ):
        yield replace(step, cleaned=errors.corrupted().reshape(problem.shape) if errors else False, details=details)


METHOD = Method(
    name="wstnn",
    title="weighted sum of tensor nuclear norms",
    model="minimise the weighted sum of the TNNs that have each pair of axes as their slices, with X = M on Ω",
    reference=(
        "Zheng, Huang, Zhao, Jiang, Ji and Ma, Tensor N-tubal rank and its convex relaxation for low-rank tensor "
        "recovery, Information Sciences, 2020"
    ),
    departures=(BALANCE_NOTE, "The authors' robust form has no gaps. With them, λ is divided by the root of the rate."),
    parameters=Wstnn,
    iterate=iterate,
    revision=2,
    copies=40,
    cost=8,
    check=check,
)
