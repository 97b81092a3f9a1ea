"""Minimise TNN(X) with X = M on Ω: ADMM with X ← SVT_t(A)."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

from pydantic import Field

from tubalcli.methods.outliers.detector import find_outliers
from tubalcli.problem.problem import Problem
from tubalcli.solver.convex.balance import BALANCE_NOTE, Balance, falling
from tubalcli.solver.convex.readings import Readings, readings_in
from tubalcli.solver.convex.splitting import Identity, Splitting, Term
from tubalcli.solver.convex.start import WARM_NOTE, warm_start
from tubalcli.solver.method import Method, Step
from tubalcli.solver.parameters import Sigma, SpectralParameters
from tubalcli.solver.workspace import Workspace


class Tnn(SpectralParameters):
    sigma: Sigma = 0.0
    outliers: Literal["keep", "replace"] = Field(
        "keep", description="replace takes what log-norm's detector finds as gaps"
    )


def steps(space: Workspace, p: SpectralParameters, readings: Readings) -> Iterator[Step]:
    warm = warm_start(space) if p.transform != "learned" and readings.are_trusted else None
    start = warm.stack if warm else space.mean_filled()
    splitting = Splitting([Term(1.0, Identity(), space.transform, start, p)], readings, start)
    top = warm.top if warm else splitting.top(space.problem.mean)
    thresholds = falling(space, top, p.tol) if p.transform == "learned" else Balance(space.problem, top, p.tol)
    return splitting.steps(thresholds, space.layout.tensor)


def _solve(problem: Problem, p: Tnn) -> Iterator[Step]:
    space = Workspace(problem, p)
    return (replace(step, cleaned=p.sigma > 0) for step in steps(space, p, readings_in(space, p.sigma)))


def iterate(problem: Problem, p: Tnn) -> Iterator[Step]:
    if p.outliers == "keep":
        yield from _solve(problem, p)
        return
    wrong = find_outliers(problem, p)
    for step in _solve(problem.without(wrong), p):
        yield replace(step, cleaned=step.cleaned or wrong, details={"outliers": int(wrong.sum())})


METHOD = Method(
    name="tnn",
    title="tensor nuclear norm",
    model="minimise TNN(X) with X = M on Ω",
    reference="Zhang and Aeron, Exact tensor completion using t-SVD, IEEE Trans. Signal Processing, 2017",
    departures=(BALANCE_NOTE, WARM_NOTE, "`outliers=replace` is our addition, to set beside log-norm without δ."),
    parameters=Tnn,
    iterate=iterate,
    revision=4,
)
