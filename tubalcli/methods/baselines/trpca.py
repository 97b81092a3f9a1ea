"""TRPCA with gaps: minimise TNN(X) + λ‖N‖₁ with X + N = M on Ω. ADMM with X ← SVT_t and N ← soft_λt."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from pydantic import Field

from tubalcli.algebra.penalties import soft
from tubalcli.methods.outliers.detector import find_outliers
from tubalcli.solver.admm import SCHEDULE_NOTE, RobustAdmm, follow, lowering
from tubalcli.solver.method import Method, Step
from tubalcli.solver.parameters import SpectralParameters
from tubalcli.solver.problem import Problem
from tubalcli.solver.schedule import CONVEX
from tubalcli.solver.validation import best_weight
from tubalcli.solver.workspace import Workspace

_MULTIPLES = (0.7, 0.85, 1.0, 1.2, 1.5, 2.0)  # of the usual λ
_ROUGH_TOL = 0.02  # while λ is chosen


class Trpca(SpectralParameters):
    lam: float | None = Field(
        None, gt=0, description="λ; by default near 1/√(SR·max(n1, n2)·n3), as held-out entries prefer"
    )


def _steps(problem: Problem, p: Trpca, multiple: float, *, noisy: bool = False) -> Iterator[Step]:
    space = Workspace(problem, p)
    lam = p.lam or multiple * space.entry_weight
    admm = RobustAdmm(space, lambda pull, t: soft(pull, lam * t))
    for step in follow(admm, lowering, p.tol, pace=CONVEX):
        yield replace(step, cleaned=noisy and admm.corrupted(), details={"lam": lam})


def iterate(problem: Problem, p: Trpca) -> Iterator[Step]:
    rough = p.model_copy(update={"tol": _ROUGH_TOL})
    multiple = 1.0 if p.lam else best_weight(problem, _MULTIPLES, lambda part: partial(_steps, part, rough))
    yield from _steps(problem, p, multiple, noisy=bool(p.lam or find_outliers(problem, p).any()))


METHOD = Method(
    name="trpca",
    title="tensor robust principal component analysis",
    model="minimise TNN(X) + λ‖N‖₁ with X + N = M on Ω",
    reference=(
        "Lu, Feng, Chen, Liu, Lin and Yan, Tensor robust principal component analysis with a new tensor "
        "nuclear norm, IEEE Trans. Pattern Analysis and Machine Intelligence, 2020"
    ),
    departures=(
        "The usual λ costs several dB on natural data, and papers tune it. Here held-out entries choose among six.",
        "The model puts fine detail of clean data into N too. So observed entries are replaced only if `lam` is "
        "given, or if held-out entries show that there are outliers. The gaps always come from the model.",
        SCHEDULE_NOTE,
    ),
    parameters=Trpca,
    iterate=iterate,
    revision=3,
    copies=18,
    cost=9,
)
