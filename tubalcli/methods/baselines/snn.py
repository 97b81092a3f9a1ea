"""HaLRTC: minimise Σ α_i·‖X₍ᵢ₎‖_* with X = M on Ω. Each unfolding is a term with one slice."""

from collections.abc import Iterator
from functools import partial
from math import prod
from typing import Annotated

from pydantic import BeforeValidator, Field

from tubalcli.base.arrays import Shape
from tubalcli.base.errors import InputError
from tubalcli.base.planes import long_axes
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
from tubalcli.solver.weighing import best_weight

_MULTIPLES = (0.7, 0.85, 1.0, 1.3, 1.7, 2.2)  # the multiples of the usual weight on outliers that are tried
_ROUGH_TOL = 0.01  # the tolerance of the trial solves that choose the weight on outliers
_COLOUR_ALPHA = 1e-3


class Snn(OptionallyRobust):
    alpha: Annotated[tuple[Annotated[float, Field(gt=0)], ...], BeforeValidator(numbers)] | None = Field(
        None, description="a weight for each axis, such as 1,1,0.001; by default 1, and 0.001 for colour"
    )
    robust: bool = Field(False, description="add an ℓ1 term for outliers, as the log-norm paper's SNN does")


def check(shape: Shape, p: Snn) -> None:
    if p.alpha and len(p.alpha) != len(shape):
        raise InputError(f"alpha has {len(p.alpha)} weights and the data has {len(shape)} axes; give one for each")


def _sides(shape: Shape) -> list[float]:
    """Returns the square root of each unfolding's longer side, which is its weight in robust PCA's theory."""
    return [max(n, prod(shape) / n) ** 0.5 for n in shape]


def model(space: Workspace, p: Snn) -> Model:
    shape = space.problem.shape
    usual = _sides(shape) if p.robust else [1.0] * len(shape)
    alpha = p.alpha or [each * (1 if axis in long_axes(shape) else _COLOUR_ALPHA) for axis, each in enumerate(usual)]
    terms = [Term(Spectral(), Unfolding(axis), weight) for axis, weight in enumerate(alpha)]
    return Model(terms, {"alpha": list(map(float, alpha))}, starts_warm=False)


def _robust_steps(problem: Problem, p: Snn, multiple: float) -> Iterator[Step]:
    space = Workspace(problem, p)
    declared = model(space, p)
    usual = sum(term.weight / side for term, side in zip(declared.terms, _sides(problem.shape), strict=True))
    return robust_steps(space, declared, sparse(multiple * usual / problem.rate**0.5), p)


def iterate(problem: Problem, p: Snn) -> Iterator[Step]:
    if not p.robust:
        return solving(model)(problem, p)
    rough = p.model_copy(update={"tol": _ROUGH_TOL})
    return _robust_steps(problem, p, best_weight(problem, _MULTIPLES, lambda part: partial(_robust_steps, part, rough)))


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
        Departure.when(
            lambda p: p["robust"],
            "With `robust`, α_i is the square root of the unfolding's longer side, and the weight of the outliers is "
            "chosen on held-out entries.",
        ),
    ),
    parameters=Snn,
    iterate=iterate,
    has_device_path=True,
    revision=5,
    copies=24,
    cost=5,
    check=check,
)
