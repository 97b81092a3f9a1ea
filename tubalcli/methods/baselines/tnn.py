"""Minimise TNN(X) with X = M on Ω: ADMM with X ← SVT_t(A)."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

from pydantic import Field

from tubalcli.methods.outliers.detector import find_outliers
from tubalcli.solver.admm import SCHEDULE_NOTE, Admm, follow, lowering
from tubalcli.solver.method import Method, Step
from tubalcli.solver.parameters import Sigma, SpectralParameters
from tubalcli.solver.problem import Problem
from tubalcli.solver.schedule import CONVEX
from tubalcli.solver.workspace import Workspace


class Tnn(SpectralParameters):
    sigma: Sigma = 0.0
    outliers: Literal["keep", "replace"] = Field(
        "keep", description="replace takes what log-norm's detector finds as gaps"
    )


def _steps(problem: Problem, p: Tnn) -> Iterator[Step]:
    return follow(Admm(Workspace(problem, p)), lowering, p.tol, p.sigma, CONVEX)


def iterate(problem: Problem, p: Tnn) -> Iterator[Step]:
    if p.outliers == "keep":
        yield from _steps(problem, p)
        return
    wrong = find_outliers(problem, p)
    for step in _steps(problem.without(wrong), p):
        yield replace(step, cleaned=step.cleaned or wrong, details={"outliers": int(wrong.sum())})


METHOD = Method(
    name="tnn",
    title="tensor nuclear norm",
    model="minimise TNN(X) with X = M on Ω",
    reference="Zhang and Aeron, Exact tensor completion using t-SVD, IEEE Trans. Signal Processing, 2017",
    departures=(SCHEDULE_NOTE, "`outliers=replace` is our addition, to set beside log-norm without δ."),
    parameters=Tnn,
    iterate=iterate,
    revision=2,
)
