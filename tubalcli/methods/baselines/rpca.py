"""Matrix robust PCA: minimise ‖L‖∗ + λ‖S‖₁ with L + S = M on Ω, where each frame is a column."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from math import prod

from pydantic import Field

from tubalcli.base.arrays import Shape
from tubalcli.base.planes import MOST_COLOURS
from tubalcli.methods.declared import robust_steps, should_clean
from tubalcli.methods.outliers.detector import CLEANING_NOTE
from tubalcli.optim import Spectral, Term, Unfolding
from tubalcli.optim.balance import BALANCE_NOTE
from tubalcli.optim.data_term import sparse
from tubalcli.optim.terms import Model
from tubalcli.optim.workspace import Workspace
from tubalcli.problem.problem import Problem
from tubalcli.solver.method import Method, Step
from tubalcli.solver.parameters import Robust
from tubalcli.solver.weighing import best_weight

_MULTIPLES = (1.0, 1.5, 2.5, 4.0)  # the multiples of the usual λ that are compared on held-out entries


class Rpca(Robust):
    lam: float | None = Field(None, gt=0, description="λ; by default 1/√(the matrix's longer side), and more with gaps")


def usual_lam(problem: Problem) -> float:
    return float((problem.rate * max(prod(problem.shape[:-1]), problem.shape[-1])) ** -0.5)


def _steps(problem: Problem, p: Rpca, multiple: float, *, cleans: bool = False) -> Iterator[Step]:
    lam = p.lam or multiple * usual_lam(problem)
    model = Model([Term(Spectral(), Unfolding(-1))], {"lam": lam})
    return robust_steps(Workspace(problem, p), model, sparse(lam), p, cleans=cleans)


def iterate(problem: Problem, p: Rpca) -> Iterator[Step]:
    cleans = should_clean(problem, p, p.lam)
    if p.lam or not problem.gaps.any():
        yield from _steps(problem, p, 1.0, cleans=cleans)
        return
    centred = replace(problem, entries=(problem.values - problem.mean) * problem.scale)
    multiple = best_weight(centred, _MULTIPLES, lambda part: partial(_steps, part, p))
    for step in _steps(centred, p, multiple, cleans=cleans):
        yield replace(step, estimate=partial(lambda now: now.estimate() + problem.mean, step))


def unsuited(shape: Shape) -> str | None:
    return "it needs more frames or bands than a picture has" if shape[-1] <= MOST_COLOURS else None


METHOD = Method(
    name="rpca",
    title="robust principal component analysis",
    model="minimise ‖L‖∗ + λ‖S‖₁ with L + S = M on Ω, for the matrix that has each frame as a column",
    reference="Candès, Li, Ma and Wright, Robust principal component analysis?, Journal of the ACM, 2011",
    departures=(
        "With missing entries and few frames, the model would pull the filled values toward zero. So when entries are "
        "missing and `lam` is not given, the data's mean is subtracted, and λ is chosen from four values on held-out "
        "entries.",
        CLEANING_NOTE,
        BALANCE_NOTE,
    ),
    parameters=Rpca,
    iterate=iterate,
    has_device_path=True,
    splits=True,
    if_noisy={"cleans": True},
    copies=18,
    cost=3,
    unsuited=unsuited,
)
