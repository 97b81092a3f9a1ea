"""Minimise TNN(X) with X = M on Ω: ADMM with X ← SVT_t(A)."""

from collections.abc import Iterator

from tubalcli.methods.admm import SCHEDULE_NOTE, Admm, follow, lowering
from tubalcli.methods.method import Method, Step
from tubalcli.methods.parameters import Sigma, SpectralParameters
from tubalcli.methods.problem import Problem
from tubalcli.methods.schedule import CONVEX
from tubalcli.methods.workspace import Workspace


class Tnn(SpectralParameters):
    sigma: Sigma = 0.0


def iterate(problem: Problem, p: Tnn) -> Iterator[Step]:
    yield from follow(Admm(Workspace(problem, p)), lowering, p.tol, p.sigma, CONVEX)


METHOD = Method(
    name="tnn",
    title="tensor nuclear norm",
    model="minimise TNN(X) with X = M on Ω",
    reference="Zhang and Aeron, Exact tensor completion using t-SVD, IEEE Trans. Signal Processing, 2017",
    departures=(SCHEDULE_NOTE,),
    parameters=Tnn,
    iterate=iterate,
)
