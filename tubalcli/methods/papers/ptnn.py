"""p-TNN: the p-shrinkage nuclear norm, by ADMM with adaptive momentum.

With `lam`, this is the paper's Algorithm 1. With f(s) = max(s − λ·s^(p−1), 0) and
F(X) = ½‖P_Ω(X − M)‖² + (λ/n3)·Σf(σ(X)), a step is

    Q = X + γ·(X − X_before)
    if F(Q) ≤ F(X), W = Q and γ doubles, up to 1; if not, W = X and γ halves
    Y ← S_f(W − Z/β);  X ← M on Ω and Y + Z/β off it;  Z ← Z + β·(Y − X);  β ← 1.1β

Without `lam`, it is the shared ADMM with f(s) = max(s − t·(s/t)^(p−1), 0) and the same rule for γ.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import Field, model_validator

from tubalcli.algebra.layout import Layout
from tubalcli.algebra.penalties import p_shrink
from tubalcli.algebra.svd import Shrinker
from tubalcli.base.arrays import Array, norm, pending_norm
from tubalcli.base.backend.tensors import contiguous, fetched
from tubalcli.base.errors import InputError
from tubalcli.methods.declared import as_printed, solving
from tubalcli.optim import Term
from tubalcli.optim.admm import SCHEDULE_NOTE
from tubalcli.optim.regularisers import Shrinkage
from tubalcli.optim.terms import Model
from tubalcli.optim.workspace import AnyProblem, Workspace
from tubalcli.solver.method import Departure, Method, Step
from tubalcli.solver.parameters import (
    OFF_IF_UNSET,
    Cleaning,
    MaxIter,
    SpectralParameters,
)

# The paper's settings.
_FIRST_GAMMA = 0.1
_GAMMA_FACTOR = 2.0
_FIRST_BETA = 0.01
_BETA_GROWTH = 1.1
_LARGEST_BETA = 1e5

_PATIENCE = 40  # the number of recent steps over which Algorithm 1 is tested for a stall
_LEAST_GAIN = 0.01  # Algorithm 1 has stalled if its recent steps lower the residual by less than this fraction
_TESTED_SIDE = 32  # the most rows and columns that the momentum test looks at


class Ptnn(Cleaning, SpectralParameters):
    max_iter: MaxIter = 1000
    p: float = Field(-1.0, le=1, description="the exponent: 1 is tnn, and lower is closer to the rank")
    lam: Annotated[float | None, OFF_IF_UNSET] = Field(
        None,
        gt=0,
        description="a constant λ, for data divided by its largest entry; setting it runs the paper's Algorithm 1",
    )
    beta: float | None = Field(None, gt=0, description="with `lam`: the first β, by default the paper's 0.01")

    @model_validator(mode="after")
    def _fits_algorithm(self) -> Any:
        if self.beta and not self.lam:
            raise InputError("beta belongs to the paper's Algorithm 1; give lam too, such as lam=100")
        if self.lam and self.sigma:
            raise InputError("with lam, ptnn keeps the observed entries exactly; leave out lam or sigma")
        return self


def _shrinker(threshold: float, p: float) -> Shrinker:
    return lambda s, _: p_shrink(s, threshold, p)


class _Momentum:
    """Adapts the momentum γ by the paper's rule.

    The rule's test needs two more decompositions, so it uses only a sample of evenly spaced rows and columns.
    """

    def __init__(self, space: Workspace, p: float) -> None:
        self._p, self._gamma = p, _FIRST_GAMMA
        sides = space.layout.stack_shape[1:]
        down, across = (-(-n // _TESTED_SIDE) for n in sides)
        self.sample = np.s_[:, ::down, ::across]
        self._spectral = space.new_map(Layout((-(-sides[0] // down), -(-sides[1] // across))), space.transform)
        self._gain = (down * across) ** 0.5  # scales the sample's singular values to those of the whole array

    def penalty(self, sample: Array, threshold: float) -> float:
        """Estimates (1/n3)·Σf(σ) for the whole array from its `sample`."""
        values = self._spectral.singular_values(contiguous(sample))
        return self._spectral.total(p_shrink(self._gain * values, threshold, self._p))

    def accepted(self, x: Array, before: Array, objective: Callable[[Array], float]) -> float:
        """Returns γ if extrapolating by it does not raise the objective, and else 0. Adapts γ for the next step."""
        gamma = self._gamma
        is_better = objective(x + gamma * (x - before)) <= objective(x)
        self._gamma = min(1.0, gamma * _GAMMA_FACTOR) if is_better else gamma / _GAMMA_FACTOR
        return gamma * is_better


def model(space: Workspace, p: Ptnn) -> Model:
    rule = _Momentum(space, p.p)

    def momentum(x: Array, before: Array, threshold: float) -> float:
        samples = space.projected(x, rule.sample), space.projected(before, rule.sample)
        return rule.accepted(*samples, partial(rule.penalty, threshold=threshold))

    return Model([Term(Shrinkage(space.spectral, partial(_shrinker, p=p.p)))], momentum=momentum)


def _stalled(residuals: list[float]) -> bool:
    earlier, recent = residuals[:-_PATIENCE], residuals[-_PATIENCE:]
    return bool(earlier) and min(recent) > (1 - _LEAST_GAIN) * min(earlier)


def _algorithm_1(problem: AnyProblem, p: Ptnn) -> Iterator[Step]:
    space, lam = Workspace(problem, p), p.lam or 0.0
    momentum = _Momentum(space, p.p)
    x = before = z = space.stack(np.zeros(problem.shape, space.dtype))
    beta, cut = p.beta or _FIRST_BETA, lam ** (1 / (2 - p.p))  # f is zero up to the cut

    def objective(x: Array) -> float:
        return norm(x - space.projected(x)) ** 2 / 2 + lam * momentum.penalty(x[momentum.sample], cut)

    residuals: list[float] = []
    while True:
        y = space.spectral(x + momentum.accepted(x, before, objective) * (x - before) - z / beta, _shrinker(cut, p.p))
        space.transform.adapt(y)
        before, x = x, space.projected(y + z / beta)
        z, beta = z + beta * (y - x), min(beta * _BETA_GROWTH, _LARGEST_BETA)
        change, residual = fetched(pending_norm(x - before) / problem.unit, pending_norm(y - x) / problem.unit)
        record = {"change": change, "residual": residual, "rank": int(space.spectral.ranks.max())}
        done = False
        if record["rank"]:  # until Y is more than zero, nothing moves
            residuals.append(record["residual"])
            done = record["change"] < p.tol or _stalled(residuals)
        yield Step(partial(space.estimate, x), done, record)


def iterate(problem: AnyProblem, p: Ptnn) -> Iterator[Step]:
    return (as_printed(_algorithm_1) if p.lam else solving(model))(problem, p)


METHOD = Method(
    name="ptnn",
    title="tensor p-shrinkage nuclear norm",
    model="minimise ½‖P_Ω(X − M)‖² + (λ/n3)·Σ f(σ) as λ falls, with f the p-shrinkage",
    reference=(
        "Liu, Shan and Chen, Tensor p-shrinkage nuclear norm for low-rank tensor completion, arXiv:1907.04092, 2019"
    ),
    departures=(
        Departure.when(
            lambda p: p["lam"],
            "The paper gives neither λ nor the data's scale. With `lam`, this implementation runs the paper's "
            "Algorithm 1 as printed, which shrinks by λ and not by the λ/β of its subproblem. On natural data the "
            "iterates end in a cycle that never meets the paper's stopping criterion, so the iteration also stops once "
            "40 steps have not lowered the residual by 1%.",
        ),
        Departure.when(
            lambda p: not p["lam"],
            "Without `lam`, the shrinkage takes its dimensionally consistent form, s − t^(2−p)·s^(p−1), which cuts at "
            "the threshold t. " + SCHEDULE_NOTE,
        ),
        "On slices larger than 32x32, the test that accepts the momentum uses the singular values of a sample of "
        "evenly spaced rows and columns.",
    ),
    parameters=Ptnn,
    iterate=iterate,
    has_device_path=True,
    takes_operators=True,
    revision=4,
    copies=14,
    cost=2,
)
