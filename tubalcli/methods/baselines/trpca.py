"""TRPCA with gaps: minimise TNN(X) + λ‖N‖₁ with X + N = M on Ω. ADMM with X ← SVT_t and N ← soft_λt."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from pydantic import Field

from tubalcli.methods.baselines import tnn
from tubalcli.methods.declared import robust_steps, should_clean
from tubalcli.methods.outliers.detector import CLEANING_NOTE
from tubalcli.optim.balance import BALANCE_NOTE
from tubalcli.optim.data_term import sparse
from tubalcli.optim.workspace import Workspace
from tubalcli.problem.problem import Problem
from tubalcli.solver.method import Method, Step
from tubalcli.solver.parameters import Robust, SpectralParameters
from tubalcli.solver.weighing import best_weight

_MULTIPLES = (0.7, 0.85, 1.0, 1.2, 1.5, 2.0)  # the multiples of the usual λ that are compared on held-out entries
_ROUGH_TOL = 0.01  # the tolerance of the trial solves that choose λ


class Trpca(Robust, SpectralParameters):
    lam: float | None = Field(
        None, gt=0, description="λ; by default near 1/√(SR·max(n1, n2)·n3), chosen on held-out entries"
    )


def _steps(problem: Problem, p: Trpca, multiple: float, *, cleans: bool = False) -> Iterator[Step]:
    space = Workspace(problem, p)
    lam = p.lam or multiple * space.entry_weight
    return robust_steps(space, replace(tnn.model(space, p), details={"lam": lam}), sparse(lam), p, cleans=cleans)


def iterate(problem: Problem, p: Trpca) -> Iterator[Step]:
    """Yields the steps, with the λ that fills or cleans held-out entries best unless `lam` is given.

    Data without gaps is split with the usual λ, unless `cleans` is true.
    """
    rough, multiple = p.model_copy(update={"tol": _ROUGH_TOL}), 1.0
    if not p.lam and (problem.gaps.any() or p.cleans):
        multiple = best_weight(problem, _MULTIPLES, lambda part: partial(_steps, part, rough))
    yield from _steps(problem, p, multiple, cleans=should_clean(problem, p, p.lam))


METHOD = Method(
    name="trpca",
    title="tensor robust principal component analysis",
    model="minimise TNN(X) + λ‖N‖₁ with X + N = M on Ω",
    reference=(
        "Lu, Feng, Chen, Liu, Lin and Yan, Tensor robust principal component analysis with a new tensor "
        "nuclear norm, IEEE Trans. Pattern Analysis and Machine Intelligence, 2020"
    ),
    departures=(
        "The usual λ costs several dB on natural data, and papers tune it. This implementation chooses λ from six "
        "values on held-out entries.",
        CLEANING_NOTE,
        BALANCE_NOTE,
    ),
    parameters=Trpca,
    iterate=iterate,
    has_device_path=True,
    if_noisy={"cleans": True},
    revision=6,
    copies=18,
    cost=9,
)
