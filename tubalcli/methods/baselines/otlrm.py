"""OTLRM: a t-SVD under learned orthogonal transforms, X = W·L₃·(L₁U · diag(f(S)) · (L₂V)ᵀ), slice by slice.

Each L acts along the tubes, and is a product of as many Householder reflections as a tube has entries. W is a free
matrix, and f is a network of two layers on each slice's singular values.
"""

from collections.abc import Iterator

from pydantic import Field

from tubalcli.methods.baselines import training
from tubalcli.methods.baselines.training import Gamma, Rate, Tensor, Trained, Updates, Weights
from tubalcli.problem.problem import Problem
from tubalcli.solver.method import Method, Step

_COLUMNS_PER_RANK = 7  # the authors' rank for a spectral cube is the number of columns divided by this
_COLUMNS_PER_RANK_IN_VIDEO = 6


class Otlrm(Trained):
    updates: Updates = 6000
    rate: Rate = 2e-3
    gamma: Gamma = 2e-8
    rank: int | None = Field(
        None, ge=1, description="the tubal rank; by default a seventh of the columns, and a sixth in video"
    )


def reflections(normals: Tensor) -> Tensor:
    """Returns the product of I − 2·u·uᵀ/‖u‖² over the rows u of a matrix, or of each matrix in a stack.

    With U for those rows, that is I − Uᵀ·T⁻¹·U, where T is the upper triangle of U·Uᵀ with its diagonal halved.
    """
    import torch

    gram, identity = normals @ normals.mT, torch.eye(normals.shape[-1], dtype=normals.dtype, device=normals.device)
    triangle = gram.triu() - gram * identity / 2
    return identity - normals.mT @ torch.linalg.solve_triangular(triangle, normals, upper=True)


def iterate(problem: Problem, p: Otlrm) -> Iterator[Step]:
    from torch.nn.functional import leaky_relu

    (length, rows, columns), weights = p.layout(problem.shape).stack_shape, Weights(problem, p)
    is_video = problem.roles[:2] == ("space", "space") and "time" in problem.roles
    rank = p.rank or max(columns // (_COLUMNS_PER_RANK_IN_VIDEO if is_video else _COLUMNS_PER_RANK), 1)
    u, v = weights.uniform(length, length, rows * rank), weights.uniform(length, length, rank * columns)
    s, normals = weights.uniform(length, length, rank), weights.normal(3, length, length)
    first, second = weights.uniform(rank, rank, rank), weights.uniform(rank, rank, rank)
    last = weights.uniform(length, length, length)

    def forward() -> tuple[Tensor, list[Tensor]]:
        of_u, of_v, of_product = reflections(normals)
        left, right = (of_u @ u).view(length, rows, rank), (of_v @ v).view(length, rank, columns)
        values = leaky_relu(s @ first) @ second
        slices = (left * values[:, None]) @ right
        return last @ of_product @ slices.flatten(1), [left.diff(dim=1), right.diff(dim=2), last.diff(dim=0)]

    return training.trained(problem, p, weights, forward, {"rank": rank})


METHOD = Method(
    name="otlrm",
    title="orthogonal learning-based low-rank metric",
    model="fit a t-SVD whose orthogonal transforms are learned to M on Ω, with total variation on its factors",
    reference=(
        "Wang, Zeng, Chen, Liu, Chen and Chao, OTLRM: Orthogonal learning-based low-rank metric for multi-dimensional "
        "inverse problems, AAAI 2025"
    ),
    departures=(
        "The authors tune the rank and γ for each data set, and save the steps whose PSNR is high. This "
        "implementation takes its defaults from their two demos, and makes no choice based on the ground truth.",
        training.TRAINING_NOTE,
    ),
    parameters=Otlrm,
    iterate=iterate,
    has_device_path=True,
    needs_torch=True,
    needs_centring=True,
    copies=16,
    cost=150,
    unsuited=training.left_out_of_all,
)
