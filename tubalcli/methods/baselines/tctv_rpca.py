"""Robust t-CTV: minimise the mean over k of TNN(D_k·X), plus λ‖N‖₁, with X + N = M on Ω."""

from collections.abc import Iterator
from dataclasses import replace

from pydantic import Field

from tubalcli.methods.baselines import tctv
from tubalcli.methods.declared import robust_steps, should_clean
from tubalcli.methods.outliers.detector import CLEANING_NOTE
from tubalcli.optim.balance import BALANCE_NOTE
from tubalcli.optim.data_term import sparse
from tubalcli.optim.workspace import Workspace
from tubalcli.problem.problem import Problem
from tubalcli.solver.method import Method, Step
from tubalcli.solver.parameters import Robust


class TctvRpca(Robust, tctv.Directed):
    lam: float | None = Field(None, gt=0, description="λ; by default 1/√(SR·max(n1, n2)·n3)")


def iterate(problem: Problem, p: TctvRpca) -> Iterator[Step]:
    cleans, space = should_clean(problem, p, p.lam), Workspace(problem, p)
    lam = p.lam or space.entry_weight
    model = tctv.model(space, p)
    return robust_steps(space, replace(model, details={**model.details, "lam": lam}), sparse(lam), p, cleans=cleans)


METHOD = Method(
    name="tctv-rpca",
    title="robust tensor correlated total variation",
    model="minimise the mean TNN of the differences of X along each axis but colour, plus λ‖N‖₁, with X + N = M on Ω",
    reference=tctv.REFERENCE,
    departures=(
        "The authors' robust model has no missing entries. When entries are missing, λ is divided by the square root "
        "of the sampling rate.",
        CLEANING_NOTE,
        BALANCE_NOTE,
    ),
    parameters=TctvRpca,
    iterate=iterate,
    has_device_path=True,
    revision=2,
    if_noisy={"cleans": True},
    fills_slabs=True,
    copies=30,
    cost=8,
)
