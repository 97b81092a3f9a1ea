"""TNF: minimise TNN(X)/‖X‖_F with X = M on Ω, by nested ADMM.

With copies H and Y of X, their multipliers A and B, and m = μ1 + μ2, a step is

    `inner` times:  X ← SVT_τ((μ1·H + μ2·Y − A − B)/m) with τ = 1/(m·‖H‖)
                    Y ← M on Ω and X + B/μ2 off it;  B ← B + μ2·(X − Y)
    H ← the minimiser of TNN(X)/‖H‖ + (μ1/2)·‖H − X − A/μ1‖²
    A ← A + μ1·(X − H)

Y's step is the data term's proximal map, so it allows for noise, outliers and other operators. Reweighting the ratio on
the shared solver would be faster, but near the limit of recovery it runs away where this algorithm succeeds.
"""

from collections.abc import Iterator
from functools import partial
from math import prod

import numpy as np
from pydantic import Field

from tubalcli.base.arrays import TINY, Array, norm, pending_norm
from tubalcli.base.backend.tensors import copied, fetched, namespace
from tubalcli.methods.declared import data_term, with_detector
from tubalcli.optim.data_term import DataTerm
from tubalcli.optim.regularisers import Shrinkage, lowering
from tubalcli.optim.schedule import CONVEX, Movement, Schedule, Spectra
from tubalcli.optim.terms import Model, Term
from tubalcli.optim.workspace import AnyProblem, Workspace
from tubalcli.solver.method import Method, Step, last_step, steps_of
from tubalcli.solver.parameters import Cleaning, SpectralParameters

_MU_GROWTH = 1.1  # the paper's factor on μ1 and μ2 in each outer step
_LARGEST_MU = 1e10  # the paper's upper bound on μ1 and μ2
_PAPERS_INNER = 3  # the paper's number of inner steps in each outer step
# μ1 as a fraction of μ1 + μ2. μ1 holds X near H, so two inner steps at this fraction go as far as three steps at one
# half.
_MU1_SHARE = 0.2
_INNER = 2  # the default number of inner steps in each outer step
_LONGEST_GROWTH = 1000  # the most steps for which μ grows, which keeps the power of its factor finite
# The estimate has run away if its norm is over this multiple of the norm that the readings suggest for the whole
# tensor.
_MOST_GROWTH = 1.25
_RUN_AWAY = (
    "the estimate is {:.1f} times as large as the readings suggest. With too few of them, tnf lowers its ratio by "
    "putting large values in the gaps; tnn does not"
)


class Tnf(Cleaning, SpectralParameters):
    inner: int | None = Field(
        None, ge=1, description="inner steps in each outer one: 2, or the paper's 3 where μ is given"
    )
    mu1: float | None = Field(None, gt=0, description="the first μ1, in the data's units; it then grows by 1.1 a step")
    mu2: float | None = Field(None, gt=0, description="the first μ2; if only one is given, the other equals it")

    @property
    def are_in_data_units(self) -> bool:
        return bool(self.mu1 or self.mu2 or self.sigma)


def h_step(k: Array, nuclear: float, mu1: float) -> Array:
    """Returns H = t·K, where t is the real root of t³ − t² = TNN(X)/(μ1·‖K‖³)."""
    if (size := norm(k)) < 1e-12:
        return namespace(k).full_like(k, np.cbrt(nuclear / mu1) / np.sqrt(prod(k.shape)))
    d = 27 * nuclear / (mu1 * size**3)
    c = float(np.cbrt((d + 2 + np.sqrt(d * (d + 4))) / 2))
    return (1 + c + 1 / c) / 3 * k


def _start(space: Workspace, p: Tnf) -> Array:
    if not (p.mu1 or p.mu2):
        return space.mean_filled()
    tnn = Model([Term(Shrinkage(space.spectral, lowering))], pace=CONVEX)
    return space.stack(last_step(steps_of(tnn, DataTerm(space), p.tol), p.max_iter).estimate())


def iterate(problem: AnyProblem, p: Tnf) -> Iterator[Step]:
    """Yields the outer steps of the nested ADMM. The variable `u` holds the scaled multiplier B/μ2."""
    space = Workspace(problem, p)
    data, given = data_term(space, p), [mu * problem.scale**2 for mu in (p.mu1 or p.mu2, p.mu2 or p.mu1) if mu]
    inner = p.inner or (_PAPERS_INNER if given else _INNER)
    h = _start(space, p)
    xp, next_size = namespace(h), norm(h)
    x, y, point, a, u = copied(h), copied(h), xp.empty_like(h), xp.zeros_like(h), xp.zeros_like(h)
    schedule, mu2 = Schedule(space, space.top, p.tol), 0.0
    expected = max(norm(space.projected(a)), TINY) / problem.rate**0.5
    for taken in range(p.max_iter):
        size, last_mu2, before = max(next_size, TINY), mu2, copied(y)
        mu1, mu2 = (share / (schedule.threshold * size) for share in (_MU1_SHARE, 1 - _MU1_SHARE))
        if given:
            mu1, mu2 = (min(mu * _MU_GROWTH ** min(taken, _LONGEST_GROWTH), _LARGEST_MU) for mu in given)
        m = mu1 + mu2
        outer = mu1 / m * h - a / m
        u *= last_mu2 / mu2
        for _ in range(inner):
            xp.subtract(y, u, out=point)
            point *= mu2 / m
            point += outer
            space.spectral(point, lowering(1 / (m * size)), out=x)
            u += x
            y[...] = u
            data.impose(y, 1 / (mu2 * size))
            u -= y
        h = h_step(x + a / mu1, space.spectral.total(space.spectral.values), mu1)
        apart = x - h
        a += mu1 * apart
        change, misfit = pending_norm(y - before), pending_norm(x - y)
        change, misfit, gap, force, length, next_size = fetched(change, misfit, *map(pending_norm, (apart, u, x, h)))
        moved = Movement(change, max(misfit, gap), force * mu2 / m)
        done = schedule.advance(moved, Spectra.of(space.spectral), x)
        data.allow_for(space.spectral.freedom)
        record = schedule.record | {"threshold": problem.scale / (m * size)}
        growth = length / expected
        run_away = _RUN_AWAY.format(growth) if growth > _MOST_GROWTH else None
        yield Step(
            partial(space.estimate, x), done, record, cleaned=p.sigma > 0, details={"inner": inner}, run_away=run_away
        )


METHOD = Method(
    name="tnf",
    title="tensor nuclear norm over Frobenius norm",
    model="minimise TNN(X)/‖X‖_F with X = M on Ω",
    reference=(
        "Zheng, Lou, Tian and Wang, A scale-invariant relaxation in low-rank tensor recovery with an "
        "application to tensor completion, SIAM J. Imaging Sciences, 2024"
    ),
    departures=(
        "The paper tunes μ1 and μ2 for each data set. Unless they are given, this implementation derives them from "
        "the threshold schedule that its methods share, which does not depend on the data's scale. μ2 is then four "
        "times μ1, and two inner steps suffice.",
        "The paper starts from the `tnn` solution, as does this implementation when μ is given. The first threshold "
        "of the shared schedule would erase that start, so by default it is not computed, and the missing entries "
        "start at the mean.",
        "The stopping criterion is relative, whereas the paper's is absolute. The paper gives no initial values for "
        "Y, A and B; they start at X, 0 and 0.",
    ),
    parameters=Tnf,
    iterate=with_detector(iterate),
    has_device_path=True,
    takes_operators=True,
    revision=4,
    copies=18,
    cost=6,
)
