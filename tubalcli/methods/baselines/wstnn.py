"""WSTNN: minimise Σ α_p·TNN(X with the pair of axes p as its slices, and all other axes as one tube)."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Field

from tubalcli.algebra.layout import padded
from tubalcli.base.arrays import Shape
from tubalcli.base.errors import InputError, shape_text
from tubalcli.base.settings import numbers
from tubalcli.methods.declared import robust_steps, solving
from tubalcli.optim import Spectral, Term, Unfolding
from tubalcli.optim.balance import BALANCE_NOTE
from tubalcli.optim.data_term import sparse
from tubalcli.optim.terms import Model
from tubalcli.optim.workspace import Workspace
from tubalcli.problem.problem import Problem
from tubalcli.solver.method import Departure, Method, Step
from tubalcli.solver.parameters import OptionallyRobust

_CUBE_ALPHA = (0.001, 1.0, 1.0)  # the authors' weights α for spectral cubes


class Wstnn(OptionallyRobust):
    alpha: Annotated[tuple[Annotated[float, Field(ge=0)], ...], BeforeValidator(numbers)] | None = Field(
        None,
        description="a weight for each pair of axes (0,1), (0,2) … (1,2) …; by default 0.001,1,1 for a picture or "
        "a spectral cube, and else equal",
    )
    robust: bool = Field(False, description="add λ‖N‖₁ for outliers, with X + N = M on Ω")
    lam: float | None = Field(None, gt=0, description="λ, with `robust`; by default the authors' value divided by √SR")


def _unfoldings(shape: Shape) -> list[Unfolding]:
    return [Unfolding(j, (k,)) for j, k in combinations(range(len(padded(shape))), 2)]


def check(shape: Shape, p: Wstnn) -> None:
    pairs = len(_unfoldings(shape))
    if p.alpha and (len(p.alpha) != pairs or not any(p.alpha)):
        raise InputError(
            f"{shape_text(shape)} data has {pairs} pairs of axes; give alpha a weight for each, and not all of them 0"
        )
    if p.lam and not p.robust:
        raise InputError("lam is the weight of the outliers; set robust=true with it")


def model(space: Workspace, p: Wstnn) -> Model:
    problem = space.problem
    assert isinstance(problem, Problem)
    unfoldings, is_cube = _unfoldings(problem.shape), problem.roles == ("space", "space", "band")
    alpha = np.array(p.alpha or (_CUBE_ALPHA if is_cube else [1.0] * len(unfoldings)))
    terms = [Term(Spectral(), *each) for each in zip(unfoldings, (alpha / alpha.sum()).tolist(), strict=True)]
    return Model(terms, {"alpha": alpha.tolist()}, starts_warm=False)


def iterate(problem: Problem, p: Wstnn) -> Iterator[Step]:
    if not p.robust:
        return solving(model)(problem, p)
    space, shape = Workspace(problem, p), padded(problem.shape)
    declared, shorter_sides = model(space, p), map(min, combinations(shape, 2))
    usual = sum(
        term.weight * (side / problem.count) ** 0.5 for term, side in zip(declared.terms, shorter_sides, strict=True)
    )
    return robust_steps(
        space, replace(declared, details={**declared.details, "lam": p.lam or usual}), sparse(p.lam or usual), p
    )


METHOD = Method(
    name="wstnn",
    title="weighted sum of tensor nuclear norms",
    model="minimise the weighted sum of the TNNs that have each pair of axes as their slices, with X = M on Ω",
    reference=(
        "Zheng, Huang, Zhao, Jiang, Ji and Ma, Tensor N-tubal rank and its convex relaxation for low-rank tensor "
        "recovery, Information Sciences, 2020"
    ),
    departures=(
        BALANCE_NOTE,
        Departure.when(
            lambda p: p["robust"],
            "The authors' robust model has no missing entries. When entries are missing, λ is divided by the square "
            "root of the sampling rate.",
        ),
    ),
    parameters=Wstnn,
    iterate=iterate,
    has_device_path=True,
    revision=2,
    copies=40,
    cost=8,
    check=check,
)
