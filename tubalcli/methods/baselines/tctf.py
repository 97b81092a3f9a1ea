"""TCTF: each transformed slice is a product A_k·B_k of rank r_k, fitted by alternating least squares.

    A ← C̄·Bᴴ(BBᴴ)⁺;  B ← (AᴴA)⁺AᴴC̄;  lower the ranks if the spectrum has a gap
    C ← the inverse transform of the products, with M put back on Ω

A is kept orthonormal, which gives the same products without the pseudo-inverses.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from pydantic import Field

from tubalcli.algebra.svd import svd, svd_values
from tubalcli.algebra.transforms import Spectrum
from tubalcli.base.arrays import Array, adjoint, norm
from tubalcli.optim.schedule import settled
from tubalcli.optim.workspace import Workspace
from tubalcli.problem.problem import Problem
from tubalcli.solver.method import Method, Step
from tubalcli.solver.parameters import FitTolerance, SpectralParameters
from tubalcli.solver.ranks import check_tubal_rank, estimate_multi_rank, piloted
from tubalcli.solver.weighing import best_weight

_BUDGETS = (0.02, 0.06, 0.15, 0.3)  # the degrees of freedom per observed entry that are tried, to set the ranks
_ROUGH_TOL = 0.05  # the tolerance of the trial solves that choose among _BUDGETS
# The paper's rank reduction: the least size of a gap, and the energy that is kept at first, and its growth.
_GAP = 10
_FIRST_SHARE = 0.95
_SHARE_GROWTH = 1.01


class Tctf(SpectralParameters):
    tol: FitTolerance = 0.01
    rank: int | None = Field(None, ge=1, description="the rank that every slice starts from")


def _reduced(energies: Array, ranks: Array, share: float) -> Array | None:
    """Returns the ranks that hold `share` of all slices' energy, or None if the spectrum has no clear gap."""
    pooled = np.sort(energies[np.arange(energies.shape[1]) < ranks[:, None]])[::-1] + 1e-20
    ratios = pooled[:-1] / pooled[1:]
    if ratios.size < 2 or ratios.size * ratios.max() <= _GAP * (ratios.sum() - ratios.max()):
        return None
    return (energies >= pooled[np.argmax(np.cumsum(pooled) > share * pooled.sum())] - 1e-20).sum(axis=1)


def iterate(problem: Problem, p: Tctf) -> Iterator[Step]:
    rough = p.model_copy(update={"tol": _ROUGH_TOL})
    budget = best_weight(problem, _BUDGETS, lambda part: partial(_steps, piloted(Workspace(part, rough)), rough))
    yield from _steps(piloted(Workspace(problem, p)), p, budget)


def _steps(space: Workspace, p: Tctf, budget: float) -> Iterator[Step]:
    problem = space.problem
    least = estimate_multi_rank(space, budget)
    ranks = least if p.rank is None else np.full_like(least, p.rank)
    least, width, share = np.minimum(least, ranks), int(ranks.max()), _FIRST_SHARE
    c = space.mean_filled()
    b = [svd(part)[2][:, :width] for part in space.transform.forward(c)]

    while True:
        spectrum = space.transform.forward(c)
        live = np.split(np.arange(width) < ranks[:, None], [len(spectrum.real)])
        a = [np.linalg.qr(c_k @ adjoint(b_k))[0] * on[:, None] for c_k, b_k, on in zip(spectrum, b, live, strict=True)]
        b = [adjoint(a_k) @ c_k for a_k, c_k in zip(a, spectrum, strict=True)]
        x = space.transform.inverse(Spectrum(*map(np.matmul, a, b)))
        if share < 1 and (ranks > least).any():
            lower = _reduced(np.concatenate([svd_values(part) for part in b]) ** 2, ranks, share)
            if lower is not None:
                ranks, share, b = np.clip(lower, least, ranks), share * _SHARE_GROWTH, [svd(part)[2] for part in b]
        before, c = c, space.masking.data + ~space.masking.mask * x
        record = {"change": norm(c - before) / problem.unit, "residual": norm(c - x) / problem.unit}
        done = settled(record, p.tol)
        yield Step(partial(space.layout.tensor, x), done, record, details={"rank": int(ranks.max())})


METHOD = Method(
    name="tctf",
    title="tensor completion by tensor factorisation",
    model="minimise ‖U*V − C‖² with C = M on Ω, over factors of a given multi-rank",
    reference=(
        "Zhou, Lu, Lin and Zhang, Tensor factorization for low-rank tensor completion, "
        "IEEE Trans. Image Processing, 2018"
    ),
    departures=(
        "The authors set the initial and the minimum ranks by hand. In this implementation the minimum ranks come "
        "from a pilot completion, truncated where the error on held-out entries is least. They are also the initial "
        "ranks, unless `rank` is given, in which case the paper's rank reduction runs.",
        "The missing entries start at the mean, and the iteration stops according to its progress, not after a fixed "
        "number of steps.",
    ),
    parameters=Tctf,
    iterate=iterate,
    revision=5,
    copies=16,
    cost=10,
    check=lambda shape, p: check_tubal_rank(shape, p.tube_axis, p.rank),
)
