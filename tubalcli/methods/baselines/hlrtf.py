"""HLRTF: latent slices C_s = A_s·B_s of low rank, whose tubes c become the data's as W₂·φ(W₁·c). φ is a leaky ReLU."""

from collections.abc import Iterator

from pydantic import Field

from tubalcli.base.planes import MOST_COLOURS
from tubalcli.methods.baselines import training
from tubalcli.methods.baselines.training import Gamma, Rate, Tensor, Trained, Updates, Weights
from tubalcli.problem.problem import Problem
from tubalcli.solver.method import Method, Step

_COLUMNS_PER_RANK = 5  # the authors' default rank is the number of columns divided by this
_PICTURE_EXPANSION = 10  # the authors' number of latent slices per channel of a colour picture


class Hlrtf(Trained):
    updates: Updates = 4000
    rate: Rate = 3e-3
    gamma: Gamma = 1e-9
    rank: int | None = Field(None, ge=1, description="the rank of the latent slices; by default a fifth of the columns")
    expansion: int | None = Field(
        None, ge=1, description="latent slices for each slice of the data; by default 10 for a picture, and else 1"
    )


def iterate(problem: Problem, p: Hlrtf) -> Iterator[Step]:
    from torch.nn.functional import leaky_relu

    (length, rows, columns), weights = p.layout(problem.shape).stack_shape, Weights(problem, p)
    rank = p.rank or max(columns // _COLUMNS_PER_RANK, 1)
    expansion = p.expansion or (_PICTURE_EXPANSION if length <= MOST_COLOURS else 1)
    depth = expansion * length
    a, b = weights.uniform(depth, depth, rows, rank), weights.uniform(depth, depth, rank, columns)
    w1, w2 = weights.uniform(depth, depth, depth), weights.uniform(depth, length, depth)

    def forward() -> tuple[Tensor, list[Tensor]]:
        hidden = leaky_relu(w1 @ (a @ b).flatten(1), inplace=True)
        return w2 @ hidden, [a.diff(dim=1), b.diff(dim=2), w2.diff(dim=0)]

    return training.trained(problem, p, weights, forward, {"rank": rank, "expansion": expansion})


METHOD = Method(
    name="hlrtf",
    title="hierarchical low-rank tensor factorisation",
    model="fit slices of low rank, and a two-layer network along their tubes, to M on Ω, with total variation on both",
    reference=(
        "Luo, Zhao, Meng and Jiang, HLRTF: Hierarchical low-rank tensor factorization for inverse problems in "
        "multi-dimensional imaging, CVPR 2022"
    ),
    departures=("The defaults are those of the authors' demo.", training.TRAINING_NOTE),
    parameters=Hlrtf,
    iterate=iterate,
    has_device_path=True,
    needs_torch=True,
    needs_centring=True,
    copies=60,
    cost=150,
    unsuited=training.left_out_of_all,
)
