"""TNF: minimise TNN(X)/‖X‖_F with X = M on Ω, by nested ADMM.

With copies H and Y of X, their multipliers A and B, and m = μ1 + μ2, a step is

    `inner` times:  X ← SVT_τ((μ1·H + μ2·Y − A − B)/m) with τ = 1/(m·‖H‖)
                    Y ← M on Ω and X + B/μ2 off it;  B ← B + μ2·(X − Y)
    H ← the minimiser of TNN(X)/‖H‖ + (μ1/2)·‖H − X − A/μ1‖²
    A ← A + μ1·(X − H)
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from pydantic import Field

from tubalcli.base.arrays import TINY, Array, norm
from tubalcli.problem.problem import Problem
from tubalcli.solver.admm import Admm, follow, lowering
from tubalcli.solver.method import Method, Step, last_step
from tubalcli.solver.parameters import SpectralParameters
from tubalcli.solver.schedule import CONVEX, Movement, Schedule
from tubalcli.solver.workspace import Workspace

_MU_GROWTH = 1.1  # the paper's
_LARGEST_MU = 1e10  # the paper's
_LONGEST_GROWTH = 1000  # steps; it keeps the power finite
_MOST_GROWTH = 1.25  # of the estimate's norm, over that of a whole tensor of such readings
_RUN_AWAY = (
    "the estimate is {:.1f} times as large as the readings suggest. With too few of them, tnf lowers its ratio by "
    "putting large values in the gaps; tnn does not"
)


class Tnf(SpectralParameters):
    inner: int = Field(3, ge=1, description="inner steps in each outer one")
    mu1: float | None = Field(None, gt=0, description="the first μ1, in the data's units; it then grows by 1.1 a step")
    mu2: float | None = Field(None, gt=0, description="the first μ2; if only one is given, the other equals it")

    @property
    def are_in_data_units(self) -> bool:
        return bool(self.mu1 or self.mu2)


def h_step(k: Array, nuclear: float, mu1: float) -> Array:
    """H = t·K, where t is the real root of t³ − t² = TNN(X)/(μ1·‖K‖³)."""
    if (size := norm(k)) < 1e-12:
        return np.full_like(k, np.cbrt(nuclear / mu1) / np.sqrt(k.size))
    d = 27 * nuclear / (mu1 * size**3)
    c = float(np.cbrt((d + 2 + np.sqrt(d * (d + 4))) / 2))
    return (1 + c + 1 / c) / 3 * k


def iterate(problem: Problem, p: Tnf) -> Iterator[Step]:
    space = Workspace(problem, p)
    given = [mu * problem.scale**2 for mu in (p.mu1 or p.mu2, p.mu2 or p.mu1) if mu]
    start = Admm(space)
    if given:
        last_step(follow(start, lowering, p.tol, pace=CONVEX), p.max_iter)
    x = h = y = start.x
    a, b = np.zeros_like(x), np.zeros_like(x)
    schedule, off = Schedule(space, p.tol), (~space.mask).astype(x.dtype)
    expected = max(norm(space.data), TINY) / problem.rate**0.5

    for taken in range(p.max_iter):
        size = max(norm(h), TINY)
        m = 1 / (schedule.threshold * size)
        mu1 = mu2 = m / 2
        if given:
            mu1, mu2 = (min(mu * _MU_GROWTH ** min(taken, _LONGEST_GROWTH), _LARGEST_MU) for mu in given)
        m, before = mu1 + mu2, x
        outer = mu1 / m * h - a / m
        for _ in range(p.inner):
            x = space.spectral(outer + mu2 / m * y - b / m, lowering(1 / (m * size)))
            y = space.data + off * x  # B is zero off Ω
            b += mu2 * (x - y)
        h = h_step(x + a / mu1, space.spectral.total(space.spectral.values), mu1)
        apart = x - h
        a += mu1 * apart
        moved = Movement(norm((x - before) * off), max(norm(x - y), norm(apart)), norm(b) / m)
        done = schedule.advance(moved, space.spectral, x)
        record = schedule.record | {"threshold": problem.scale / (m * size)}
        growth = norm(x) / expected
        run_away = _RUN_AWAY.format(growth) if growth > _MOST_GROWTH else None
        yield Step(partial(space.layout.tensor, x), done, record, run_away=run_away)


METHOD = Method(
    name="tnf",
    title="tensor nuclear norm over Frobenius norm",
    model="minimise TNN(X)/‖X‖_F with X = M on Ω",
    reference=(
        "Zheng, Lou, Tian and Wang, A scale-invariant relaxation in low-rank tensor recovery with an "
        "application to tensor completion, SIAM J. Imaging Sciences, 2024"
    ),
    departures=(
        "The paper tunes μ1 and μ2 for each data set. Unless they are given, they follow the shared threshold "
        "schedule, which does not depend on the data's scale.",
        "The paper starts from the `tnn` solution, and so do we when μ is given. The shared schedule's first "
        "threshold would erase that start, so by default it is not computed, and the gaps start at the mean.",
        "The stop is relative, where the paper's is absolute. The starts of Y, A and B, which it omits, are X, 0, 0.",
    ),
    parameters=Tnf,
    iterate=iterate,
    revision=3,
    copies=18,
    cost=6,
)
