"""TRLRF: a tensor ring Ψ whose cores have unfoldings of low rank. It minimises Σ_k Σ_j ‖G_k₍ⱼ₎‖_* + (λ/2)·‖X − Ψ‖².

With core k as the matrix A, the others as B, and a copy Z_j and a scaled multiplier U_j for each unfolding:

    A ← (λ·X₍ₖ₎·Bᵀ + μ·Σ_j (Z_j − U_j))·(λ·B·Bᵀ + 3μ·I)⁻¹
    Z_j ← SVT(A + U_j) at 1/μ, in unfolding j;  U_j ← U_j + A − Z_j
"""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np
from pydantic import Field

from tubalcli.algebra.layout import fold, padded, unfold
from tubalcli.algebra.networks import Link, Network
from tubalcli.algebra.svd import shrink_by_svd
from tubalcli.base.arrays import Array, Shape
from tubalcli.methods.baselines.growth import NetworkParameters, RankList, given_ranks, grow, ridge_solution
from tubalcli.optim.regularisers import lowering
from tubalcli.problem.problem import Problem
from tubalcli.solver.method import Method, Step

_UNFOLDINGS = 3  # the number of unfoldings of a core


class Trlrf(NetworkParameters):
    rank: RankList | None = Field(
        None,
        description="one rank for the whole ring, or one for each of (0,1), (1,2) … (last,0); "
        "by default they grow while the held-out error falls",
    )
    lam: float = Field(5.0, gt=0, description="λ, the weight of the fit, for data of at most 1 in size")
    mu: float = Field(10.0, gt=0, description="μ, the weight that ties a core to its copies")


class _LowRankCores:
    is_regularised: ClassVar[bool] = True

    def __init__(self, p: Trlrf) -> None:
        self._lam, self._mu = p.lam, p.mu

    def restart(self, network: Network) -> None:
        self._copies = [np.array([core] * _UNFOLDINGS, float) for core in network.cores]
        self._multipliers = [np.zeros_like(copies) for copies in self._copies]

    def solve(self, reach: float, k: int, core: Array, pull: Array, gram: Array) -> Array:
        copies, multipliers = self._copies[k], self._multipliers[k]
        tie = self._mu * reach / self._lam  # the residual counts `reach` times in `pull`
        rows = ridge_solution(pull + tie * (copies - multipliers).sum(0).reshape(core.shape), gram, _UNFOLDINGS * tie)
        multipliers += rows.reshape(copies.shape[1:])
        for j, point in enumerate(multipliers):
            matrix = unfold(point, j)[None].copy()
            shrink_by_svd(matrix, lowering(1 / self._mu), np.zeros(1, int))
            copies[j] = fold(matrix[0], j, point.shape)
        multipliers -= copies
        return rows


def _links(shape: Shape) -> list[Link]:
    order = len(padded(shape))
    return [Link(k, (k + 1) % order) for k in range(order)]


def check(shape: Shape, p: Trlrf) -> None:
    given_ranks(shape, _links(shape), p.rank)


def iterate(problem: Problem, p: Trlrf) -> Iterator[Step]:
    return grow(problem, p, _links(problem.shape), _LowRankCores(p))


METHOD = Method(
    name="trlrf",
    title="tensor ring with low-rank factors",
    model="minimise the nuclear norms of a ring's cores, in all their unfoldings, plus (λ/2)·‖X − Ψ‖² with X = M on Ω",
    reference=(
        "Yuan, Li, Mandic, Cao and Zhao, Tensor ring decomposition with rank minimization on latent space: an "
        "efficient approach for tensor completion, AAAI, 2019"
    ),
    departures=(
        "The authors set the ranks by hand, and start from random cores. In this implementation the ranks grow from "
        "1, as in `fctn`.",
        "μ is constant, the residual is over-relaxed, and the iteration stops on the change in X, not on the change "
        "in its norm.",
    ),
    parameters=Trlrf,
    iterate=iterate,
    revision=2,
    needs_centring=True,
    copies=40,
    cost=15,
    check=check,
)
