"""FCTN-TC: every pair of axes shares an index. With core k as the matrix A and the others as B, a sweep takes

A ← (X₍ₖ₎·Bᵀ + ρ·A)·(B·Bᵀ + ρ·I)⁻¹
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import ClassVar

from pydantic import Field

from tubalcli.algebra.layout import padded
from tubalcli.algebra.networks import Link, Network
from tubalcli.base.arrays import Array, Shape
from tubalcli.methods.baselines.growth import NetworkParameters, RankList, given_ranks, grow, ridge_solution
from tubalcli.problem.problem import Problem
from tubalcli.solver.method import Method, Step


class Fctn(NetworkParameters):
    rank: RankList | None = Field(
        None,
        description="one rank for all pairs of axes, or one for each of (0,1), (0,2) … (1,2) …, such as 30,2,6,2,6,2; "
        "by default they grow while the held-out error falls",
    )
    rho: float = Field(0.1, ge=0, description="ρ, the weight that holds a core near its last value")


@dataclass(frozen=True)
class _Proximal:
    rho: float
    is_regularised: ClassVar[bool] = False

    def restart(self, network: Network) -> None:
        """Does nothing, since this update keeps no state."""

    def solve(self, reach: float, k: int, core: Array, pull: Array, gram: Array) -> Array:
        return core + ridge_solution(pull - core @ gram, gram, self.rho * reach)


def _links(shape: Shape) -> list[Link]:
    return [Link(*pair) for pair in combinations(range(len(padded(shape))), 2)]


def check(shape: Shape, p: Fctn) -> None:
    given_ranks(shape, _links(shape), p.rank)


def iterate(problem: Problem, p: Fctn) -> Iterator[Step]:
    return grow(problem, p, _links(problem.shape), _Proximal(p.rho))


METHOD = Method(
    name="fctn",
    title="fully-connected tensor network",
    model="minimise ‖X − Φ(G)‖² with X = M on Ω, where Φ contracts cores of which every pair shares an index",
    reference=(
        "Zheng, Huang, Zhao, Zhao and Jiang, Fully-connected tensor network decomposition and its application to "
        "higher-order tensor completion, AAAI, 2021"
    ),
    departures=(
        "The authors tune the ranks by hand, against the ground truth. In this implementation they grow from 1, for "
        "as long as the error on held-out entries falls, or up to `rank`. Each stage raises the rank that lowers the "
        "residual most per added parameter.",
        "New components are fitted to the residual, not drawn at random, and the residual is over-relaxed.",
    ),
    parameters=Fctn,
    iterate=iterate,
    revision=2,
    needs_centring=True,
    copies=40,
    cost=20,
    check=check,
)
