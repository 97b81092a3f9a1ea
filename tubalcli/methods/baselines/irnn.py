"""IRNN: the reweighting of IR-t-TNN on each channel or frame as a matrix of its own."""

from collections.abc import Iterator

from tubalcli.methods.papers.ir_ttnn import Reweighting
from tubalcli.problem.problem import Problem
from tubalcli.solver.admm import SCHEDULE_NOTE, Admm, follow
from tubalcli.solver.method import Method, Step
from tubalcli.solver.parameters import Sigma
from tubalcli.solver.workspace import Workspace


class Irnn(Reweighting):
    sigma: Sigma = 0.0


def iterate(problem: Problem, p: Irnn) -> Iterator[Step]:
    yield from follow(Admm(Workspace(problem, p)), p.shrinker, p.tol, p.sigma)


METHOD = Method(
    name="irnn",
    title="iteratively reweighted nuclear norm, slice by slice",
    model="minimise Σψ(σ(X_k)) + ½‖P_Ω(X_k − M_k)‖² for each frontal slice k, as λ falls",
    reference=(
        "Lu, Tang, Yan and Lin, Nonconvex nonsmooth low rank minimization via iteratively reweighted nuclear "
        "norm, IEEE Trans. Image Processing, 2016"
    ),
    departures=(
        "The reweighted step runs inside ADMM, not proximal gradient, and all slices share one λ. γ is as in ir-ttnn.",
        SCHEDULE_NOTE,
    ),
    parameters=Irnn,
    iterate=iterate,
    revision=3,
    cost=1.5,
)
