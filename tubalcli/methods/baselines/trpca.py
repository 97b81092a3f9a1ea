"""TRPCA with gaps: minimise TNN(X) + λ‖N‖₁ with X + N = M on Ω. ADMM with X ← SVT_t and N ← soft_λt."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from pydantic import Field

from tubalcli.methods.baselines import tnn
from tubalcli.methods.outliers.detector import CLEANING_NOTE, find_outliers
from tubalcli.problem.problem import Problem
from tubalcli.solver.convex.balance import BALANCE_NOTE
from tubalcli.solver.convex.readings import SparseErrors
from tubalcli.solver.method import Method, Step
from tubalcli.solver.parameters import Robust, SpectralParameters
from tubalcli.solver.validation import best_weight
from tubalcli.solver.workspace import Workspace

_MULTIPLES = (0.7, 0.85, 1.0, 1.2, 1.5, 2.0)  # of the usual λ
_ROUGH_TOL = 0.01  # while λ is chosen


class Trpca(Robust, SpectralParameters):
    lam: float | None = Field(
        None, gt=0, description="λ; by default near 1/√(SR·max(n1, n2)·n3), as held-out entries prefer"
    )


def _steps(problem: Problem, p: Trpca, multiple: float, *, cleans: bool = False) -> Iterator[Step]:
    space = Workspace(problem, p)
    lam = p.lam or multiple * space.entry_weight
    errors = SparseErrors(space.data, space.mask, lam)
    for step in tnn.steps(space, p, errors):
        yield replace(step, cleaned=cleans and space.layout.tensor(errors.corrupted()), details={"lam": lam})


def iterate(problem: Problem, p: Trpca) -> Iterator[Step]:
    rough = p.model_copy(update={"tol": _ROUGH_TOL})
    multiple = 1.0 if p.lam else best_weight(problem, _MULTIPLES, lambda part: partial(_steps, part, rough))
    cleans = bool(p.lam or find_outliers(problem, p).any()) if p.cleans is None else p.cleans
    yield from _steps(problem, p, multiple, cleans=cleans)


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
        CLEANING_NOTE,
        BALANCE_NOTE,
    ),
    parameters=Trpca,
    iterate=iterate,
    if_noisy={"cleans": True},
    revision=6,
    copies=18,
    cost=9,
)
