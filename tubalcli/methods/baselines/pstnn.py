"""PSTNN: ADMM that leaves the N_k largest singular values of slice k alone, and soft-thresholds the rest."""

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
from tubalcli.solver.ranks import check_tubal_rank, estimate_multi_rank, piloted

_BUDGET = 0.1  # unpenalised degrees of freedom for each observed entry
_RATIO = 0.01  # only singular values above this fraction of their slice's largest count towards N


class Pstnn(Cleaning, SpectralParameters):
    rank: int | None = Field(None, ge=0, description="N, the singular values in each slice that are not penalised")


def model(space: Workspace, p: Pstnn) -> Model:
    if p.rank is None:
        free = estimate_multi_rank(piloted(space), budget=_BUDGET, ratio=_RATIO)
    else:
        free = np.full(len(space.spectral.values), p.rank)

    def shrinker_at(t: float) -> Shrinker:
        return lambda s, k: np.maximum(s - t * (np.arange(s.shape[1]) >= free[k, None]), 0)

    return Model([Term(Shrinkage(space.spectral, shrinker_at))], {"rank": int(free.max())})


METHOD = Method(
    name="pstnn",
    title="partial sum of the tensor nuclear norm",
    model="minimise the sum of all but the N largest singular values of each slice, with X = M on Ω",
    reference=(
        "Jiang, Huang, Zhao and Deng, Multi-dimensional imaging data recovery via minimizing the partial sum "
        "of tubal nuclear norm, J. Computational and Applied Mathematics, 2020"
    ),
    departures=(
        "The authors count N in the ground truth, with a ratio of 0.01, by code whose source cannot be read. This "
        "implementation takes that to mean the singular values above 1% of a slice's largest, which is unverified. It "
        "counts them in a pilot completion, and caps N at what the observed entries can support.",
        "The missing entries start at the mean, not at random values.",
        SCHEDULE_NOTE,
    ),
    parameters=Pstnn,
    iterate=solving(model),
    has_device_path=True,
    takes_operators=True,
    revision=4,
    cost=3,
    check=lambda shape, p: check_tubal_rank(shape, p.tube_axis, p.rank),
)
