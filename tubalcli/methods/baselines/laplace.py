"""The Laplace surrogate: ADMM with the thresholds t·exp(−σ_i/ε), σ being the last estimate's singular values."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from tubalcli.algebra.svd import Shrinker
from tubalcli.problem.problem import Problem
from tubalcli.solver.admm import SCHEDULE_NOTE, Admm, follow
from tubalcli.solver.method import Method, Step
from tubalcli.solver.parameters import Sigma, SpectralParameters
from tubalcli.solver.workspace import Workspace


class Laplace(SpectralParameters):
    epsilon: float = Field(0.2, gt=0, description="ε, as a share of the centred data's largest singular value")
    sigma: Sigma = 0.0


def iterate(problem: Problem, p: Laplace) -> Iterator[Step]:
    space = Workspace(problem, p)
    epsilon = p.epsilon * space.top / problem.rate

    def shrinker_at(t: float) -> Shrinker:
        thresholds = t * np.exp(-space.spectral.values / epsilon)
        return lambda s, k: np.maximum(s - thresholds[k, : s.shape[1]], 0)

    yield from follow(Admm(space), shrinker_at, p.tol, p.sigma)


METHOD = Method(
    name="laplace",
    title="Laplace surrogate of the multi-rank",
    model="minimise Σ(1 − exp(−σ/ε)) with X = M on Ω",
    reference=(
        "Xu, Zhao, Ji, Miao, Ma, Wang and Huang, Laplace function based nonconvex surrogate for low-rank "
        "tensor completion, Signal Processing: Image Communication, 2019"
    ),
    departures=("ε is relative to the data; the published runs' ε is not known.", SCHEDULE_NOTE),
    parameters=Laplace,
    iterate=iterate,
    revision=3,
    cost=1.5,
)
