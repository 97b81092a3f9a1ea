"""W-t-TNN: ADMM with the thresholds t/(c_i + ε), and every slice cut to the rank of the first.

c holds the singular values of the zero-filled first frontal slice, and ε = −0.02·e^SR.
"""

import numpy as np

from tubalcli.algebra.spectral import SpectralMap
from tubalcli.algebra.svd import svd_values
from tubalcli.base.arrays import Array
from tubalcli.base.backend.tensors import to_host
from tubalcli.methods.declared import solving
from tubalcli.optim import Term
from tubalcli.optim.admm import SCHEDULE_NOTE
from tubalcli.optim.regularisers import Shrinkage, lowering
from tubalcli.optim.schedule import Pace, supply_of
from tubalcli.optim.terms import Model
from tubalcli.optim.workspace import Workspace
from tubalcli.solver.method import Method
from tubalcli.solver.parameters import Cleaning, SpectralParameters

# The threshold falls quickly, as in the authors' schedule, because the exact minimiser is a worse estimate.
_PACE = Pace(drift=0.16, momentum=0.0)
_EASING = 0.5  # with few samples the pace slows by `supply_of` to this power, since no momentum makes up for them
_EPSILON = -0.02  # ε is this times e^SR, as in the authors' code
_LEAST_DIVISOR = 1e-3  # the lower bound on c + ε, as a fraction of the largest c


class Wtnn(Cleaning, SpectralParameters):
    pass


class _Weighted(Shrinkage):
    def __init__(self, spectral: SpectralMap, weights: Array) -> None:
        super().__init__(spectral, lowering)
        self._weights = weights

    def __call__(self, point: Array, level: float, out: Array) -> None:
        thresholds = level * self._weights
        thresholds[max(1, (self.spectral.singular_values(point)[0] > thresholds).sum()) :] = np.inf
        self.spectral(point, lambda s, _: np.maximum(s - thresholds[: s.shape[1]], 0), out=out)


def model(space: Workspace, p: Wtnn) -> Model:
    data = space.masking.data
    first = to_host(data.any((1, 2))).argmax()
    c = svd_values(to_host(data[first])[None].astype(float))[0]
    c = np.maximum(c + _EPSILON * np.exp(space.problem.rate), _LEAST_DIVISOR * c[0])
    pace = _PACE._replace(drift=_PACE.drift * supply_of(space.problem) ** _EASING)
    return Model([Term(_Weighted(space.spectral, c[min(1, c.size - 1)] / c))], pace=pace)


METHOD = Method(
    name="wtnn",
    title="weighted tensor nuclear norm",
    model="minimise (1/n3)·Σ σ_i/(c_i + ε) with X = M on Ω, for fixed weights from the observed first slice",
    reference=(
        "Mu, Wang, Lu, Zhang and Qi, Weighted tensor nuclear norm minimization for tensor completion using "
        "tensor-SVD, Pattern Recognition Letters, 2020"
    ),
    departures=(
        "The weights and the rank truncation are those of the authors' released code, on data divided by its largest "
        "entry. That code's ε is negative, so c + ε is kept above a thousandth of the largest c, where c holds the "
        "singular values of the first frontal slice. If that slice is empty, the first non-empty one is used.",
        SCHEDULE_NOTE,
    ),
    parameters=Wtnn,
    iterate=solving(model),
    has_device_path=True,
    revision=5,
    cost=2,
)
