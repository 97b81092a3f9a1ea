"""W-t-TNN: ADMM with the thresholds t/(c_i + ε), and every slice cut to the rank of the first.

c holds the singular values of the zero-filled first frontal slice, and ε = −0.02·e^SR.
"""

from collections.abc import Iterator

import numpy as np

from tubalcli.algebra.svd import Shrinker, svd_values
from tubalcli.problem.problem import Problem
from tubalcli.solver.admm import SCHEDULE_NOTE, Admm, follow
from tubalcli.solver.method import Method, Step
from tubalcli.solver.parameters import Sigma, SpectralParameters
from tubalcli.solver.schedule import Pace, supply_of
from tubalcli.solver.workspace import Workspace

_PACE = Pace(drift=0.16, momentum=0.0)  # quick, like the authors' own schedule; the exact minimiser is worse
_EASING = 0.5  # the power of the supply by which it slows: it has no momentum to make up for few samples
_EPSILON = -0.02  # times e^SR, as in the released code
_LEAST_DIVISOR = 1e-3  # of the largest c


class Wtnn(SpectralParameters):
    sigma: Sigma = 0.0


def iterate(problem: Problem, p: Wtnn) -> Iterator[Step]:
    space = Workspace(problem, p)
    admm = Admm(space)
    first = space.data[space.data.any(axis=(1, 2)).argmax()]
    c = svd_values(first[None].astype(float))[0]
    c = np.maximum(c + _EPSILON * np.exp(problem.rate), _LEAST_DIVISOR * c[0])
    weights = c[min(1, c.size - 1)] / c

    def shrinker_at(t: float) -> Shrinker:
        rank = max(1, (space.spectral.singular_values(admm.a)[0] > t * weights).sum())
        thresholds = np.where(np.arange(c.size) < rank, t * weights, np.inf)
        return lambda s, _: np.maximum(s - thresholds[: s.shape[1]], 0)

    pace = _PACE._replace(drift=_PACE.drift * supply_of(problem) ** _EASING)
    yield from follow(admm, shrinker_at, p.tol, p.sigma, pace)


METHOD = Method(
    name="wtnn",
    title="weighted tensor nuclear norm",
    model="minimise (1/n3)·Σ σ_i/(c_i + ε) with X = M on Ω, for fixed weights from the observed first slice",
    reference=(
        "Mu, Wang, Lu, Zhang and Qi, Weighted tensor nuclear norm minimization for tensor completion using "
        "tensor-SVD, Pattern Recognition Letters, 2020"
    ),
    departures=(
        "The weights and the rank cut are those of the released code, on data divided by its largest entry. "
        "Its ε is negative, so c + ε is kept above a thousandth of the largest c. An empty first slice is passed over.",
        SCHEDULE_NOTE,
    ),
    parameters=Wtnn,
    iterate=iterate,
    revision=4,
    cost=2,
)
