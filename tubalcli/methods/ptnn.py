"""p-TNN: the p-shrinkage nuclear norm, by ADMM with adaptive momentum.

With f(s) = max(s − t·(s/t)^(p−1), 0), and X the estimate with M put back on Ω:

    Q = X + γ·(X − X_before)
    if Σf(σ(Q)) ≤ Σf(σ(X)), the next step starts from Q and γ doubles, up to 1; if not, from X, and γ halves

The rest is the shared ADMM with the shrinker f.
"""

from collections.abc import Iterator

from pydantic import Field

from tubalcli.arrays import Array
from tubalcli.methods.admm import SCHEDULE_NOTE, Admm, follow
from tubalcli.methods.method import Method, Step
from tubalcli.methods.parameters import MaxIter, Sigma, SpectralParameters
from tubalcli.methods.problem import Problem
from tubalcli.methods.schedule import Movement
from tubalcli.methods.workspace import Workspace
from tubalcli.penalties import p_shrink


class Ptnn(SpectralParameters):
    max_iter: MaxIter = 1000
    p: float = Field(-1.0, le=1, description="the exponent: 1 is tnn, and lower is closer to the rank")
    sigma: Sigma = 0.0


class AdaptiveMomentum(Admm):
    def __init__(self, space: Workspace, p: float) -> None:
        super().__init__(space)
        self._p, self._gamma, self._filled = p, 0.1, self.a.copy()

    def settle(self, threshold: float, damping: float, momentum: float) -> Movement:
        space = self.space

        def penalty(x: Array) -> float:
            return space.spectral.total(p_shrink(space.spectral.singular_values(x), threshold, self._p))

        moved = super().settle(threshold, damping, 0.0)
        before, self._filled = self._filled, space.data + ~space.mask * self.x
        push = self._gamma * (self._filled - before)
        if penalty(self._filled + push) <= penalty(self._filled):
            self.a += push
            self._gamma = min(1.0, 2 * self._gamma)
        else:
            self._gamma /= 2
        return moved


def iterate(problem: Problem, p: Ptnn) -> Iterator[Step]:
    admm = AdaptiveMomentum(Workspace(problem, p), p.p)
    yield from follow(admm, lambda t: lambda s, _: p_shrink(s, t, p.p), p.tol, p.sigma)


METHOD = Method(
    name="ptnn",
    title="tensor p-shrinkage nuclear norm",
    model="minimise ½‖P_Ω(X − M)‖² + (λ/n3)·Σ f(σ) as λ falls, with f the p-shrinkage",
    reference=(
        "Liu, Shan and Chen, Tensor p-shrinkage nuclear norm for low-rank tensor completion, arXiv:1907.04092, 2019"
    ),
    departures=(
        "The paper gives neither λ nor the data's scale. The shrinkage takes its dimensionally consistent form, "
        "s − t^(2−p)·s^(p−1), which cuts at the threshold t.",
        SCHEDULE_NOTE,
    ),
    parameters=Ptnn,
    iterate=iterate,
    copies=14,
    cost=4,
)
