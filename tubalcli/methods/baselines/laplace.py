"""The Laplace surrogate: ADMM with the thresholds t·exp(−σ_i/ε), σ being the last estimate's singular values."""

import numpy as np
from pydantic import Field

from tubalcli.algebra.svd import Shrinker
from tubalcli.methods.declared import solving
from tubalcli.optim import Term
from tubalcli.optim.admm import SCHEDULE_NOTE
from tubalcli.optim.regularisers import Shrinkage
from tubalcli.optim.terms import Model
from tubalcli.optim.workspace import Workspace
from tubalcli.solver.method import Method
from tubalcli.solver.parameters import Cleaning, SpectralParameters


class Laplace(Cleaning, SpectralParameters):
    epsilon: float = Field(0.2, gt=0, description="ε, as a share of the centred data's largest singular value")


def model(space: Workspace, p: Laplace) -> Model:
    epsilon = p.epsilon * space.top / space.problem.rate

    def shrinker_at(t: float) -> Shrinker:
        thresholds = t * np.exp(-space.spectral.values / epsilon)
        return lambda s, k: np.maximum(s - thresholds[k, : s.shape[1]], 0)

    return Model([Term(Shrinkage(space.spectral, shrinker_at))])


METHOD = Method(
    name="laplace",
    title="Laplace surrogate of the multi-rank",
    model="minimise Σ(1 − exp(−σ/ε)) with X = M on Ω",
    reference=(
        "Xu, Zhao, Ji, Miao, Ma, Wang and Huang, Laplace function based nonconvex surrogate for low-rank "
        "tensor completion, Signal Processing: Image Communication, 2019"
    ),
    departures=(
        "ε is set relative to the data's largest singular value; the ε of the published runs is not known.",
        SCHEDULE_NOTE,
    ),
    parameters=Laplace,
    iterate=solving(model),
    has_device_path=True,
    takes_operators=True,
    revision=3,
    cost=1.5,
)
