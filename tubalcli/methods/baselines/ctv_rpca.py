"""CTV-RPCA: minimise Σ_k w_k·‖D_k·L‖∗ + λ‖S‖₁ with L + S = M on Ω, where each frame is a column."""

from collections.abc import Iterator

from pydantic import Field

from tubalcli.base.planes import long_axes
from tubalcli.methods.baselines import rpca
from tubalcli.methods.declared import robust_steps, should_clean
from tubalcli.methods.outliers.detector import CLEANING_NOTE
from tubalcli.optim import Difference, Spectral, Term, Unfolding
from tubalcli.optim.balance import BALANCE_NOTE
from tubalcli.optim.data_term import sparse
from tubalcli.optim.terms import Model
from tubalcli.optim.workspace import Workspace
from tubalcli.problem.problem import Problem
from tubalcli.solver.method import Method, Step
from tubalcli.solver.parameters import Robust

_LAM_MULTIPLE = 3  # the default λ, as a multiple of robust PCA's usual λ
_VIDEO_WEIGHT = 10.0  # the authors' weight on the differences in time


class CtvRpca(Robust):
    lam: float | None = Field(None, gt=0, description="λ; by default 3/√(SR·n1·n2)")
    weight: float | None = Field(
        None,
        gt=0,
        description="the weight of the differences along the last axis; by default 1 for a spectral cube, and else 10",
    )


def iterate(problem: Problem, p: CtvRpca) -> Iterator[Step]:
    lam, last = p.lam or _LAM_MULTIPLE * rpca.usual_lam(problem), len(problem.shape) - 1
    weight = p.weight or (1.0 if problem.roles[last] == "band" else _VIDEO_WEIGHT)
    axes = long_axes(problem.shape)
    terms = [Term(Spectral(), [Difference(axis), Unfolding(last)], weight if axis == last else 1) for axis in axes]
    model = Model(terms, {"lam": lam, "weight": weight})
    return robust_steps(Workspace(problem, p), model, sparse(lam), p, cleans=should_clean(problem, p, p.lam))


METHOD = Method(
    name="ctv-rpca",
    title="robust PCA with correlated total variation",
    model="minimise the nuclear norms of L's differences along each axis but colour, plus λ‖S‖₁, with L + S = M on Ω",
    reference=(
        "Peng, Wang, Zhang, Wang and Meng, Exact decomposition of joint low rankness and local smoothness plus sparse "
        "matrices, IEEE Trans. Pattern Analysis and Machine Intelligence, 2023"
    ),
    departures=(
        "The authors' model has no missing entries. When entries are missing, λ is divided by the square root of the "
        "sampling rate.",
        CLEANING_NOTE,
        BALANCE_NOTE,
    ),
    parameters=CtvRpca,
    iterate=iterate,
    has_device_path=True,
    splits=True,
    if_noisy={"cleans": True},
    fills_slabs=True,
    copies=30,
    cost=8,
    unsuited=rpca.unsuited,
)
