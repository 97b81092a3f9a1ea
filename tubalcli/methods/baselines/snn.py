"""HaLRTC: minimise Σ α_i·‖X₍ᵢ₎‖_* with X = M on Ω. Each unfolding is a term with one slice."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Annotated

from pydantic import BeforeValidator, Field

from tubalcli.algebra.transforms import Transform
from tubalcli.base.arrays import Shape
from tubalcli.base.errors import InputError
from tubalcli.base.planes import long_axes
from tubalcli.base.settings import numbers
from tubalcli.problem.problem import Problem
from tubalcli.solver.convex.balance import BALANCE_NOTE, Balance
from tubalcli.solver.convex.readings import Readings, SparseErrors
from tubalcli.solver.convex.splitting import Splitting, Term, Unfolding
from tubalcli.solver.method import Method, Step
from tubalcli.solver.parameters import Outliers, Parameters
from tubalcli.solver.validation import best_weight

_MULTIPLES = (0.7, 0.85, 1.0, 1.3, 1.7, 2.2)  # of the usual weight on outliers
_ROUGH_TOL = 0.01  # while that weight is chosen
_COLOUR_ALPHA = 1e-3


class Snn(Parameters):
    alpha: Annotated[tuple[Annotated[float, Field(gt=0)], ...], BeforeValidator(numbers)] | None = Field(
        None, description="a weight for each axis, such as 1,1,0.001; by default 1, and 0.001 for colour"
    )
    robust: bool = Field(False, description="add an ℓ1 term for outliers, as the log-norm paper's SNN does")
    outliers: Outliers = "replace"


def check(shape: Shape, p: Snn) -> None:
    if p.alpha and len(p.alpha) != len(shape):
        raise InputError(f"alpha has {len(p.alpha)} weights and the data has {len(shape)} axes; give one for each")


def iterate(problem: Problem, p: Snn) -> Iterator[Step]:
    rough = p.model_copy(update={"tol": _ROUGH_TOL})
    multiple = best_weight(problem, _MULTIPLES, lambda part: partial(_steps, part, rough)) if p.robust else 0.0
    yield from _steps(problem, p, multiple)


def _steps(problem: Problem, p: Snn, multiple: float) -> Iterator[Step]:
    shape, mask, modes = problem.shape, problem.observed, range(len(problem.shape))
    sides = [max(n, mask.size / n) ** 0.5 for n in shape]  # robust PCA's theory weighs an unfolding by this
    alpha = p.alpha or [
        (sides[i] if p.robust else 1.0) * (1 if i in long_axes(shape) else _COLOUR_ALPHA) for i in modes
    ]
    start = problem.filled(problem.mean, p.dtype(problem))
    unfoldings = [Unfolding(shape, i, tuple(j for j in modes if j != i)) for i in modes]
    terms = [Term(alpha[i], unfoldings[i], Transform((1,)), start, p) for i in modes]
    lam = multiple * sum(alpha[i] / sides[i] for i in modes) / problem.rate**0.5
    errors = SparseErrors(start, mask, lam) if p.robust else None
    splitting = Splitting(terms, errors or Readings(start, mask), start)
    for step in splitting.steps(Balance(problem, splitting.top(problem.mean), p.tol)):
        yield replace(step, cleaned=errors.corrupted() if errors else False)


METHOD = Method(
    name="snn",
    title="sum of nuclear norms (HaLRTC)",
    model="minimise Σ α_i·‖mode-i unfolding of X‖_* with X = M on Ω",
    reference=(
        "Liu, Musialski, Wonka and Ye, Tensor completion for estimating missing values in visual data, "
        "IEEE Trans. Pattern Analysis and Machine Intelligence, 2013"
    ),
    departures=(
        BALANCE_NOTE,
        "With `robust`, α_i is the root of the unfolding's longer side, "
        "and held-out entries choose the weight of the outliers.",
    ),
    parameters=Snn,
    iterate=iterate,
    revision=5,
    copies=24,
    cost=5,
    check=check,
)
