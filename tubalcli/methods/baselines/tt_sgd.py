"""TT-SGD: an entry is the product of one matrix from each core, fitted by Adam on random observed entries.

For an entry with the residual e, the gradient of core n's matrix is e·(left product)ᵀ(right product)ᵀ.
"""

from collections.abc import Iterator
from functools import partial, reduce
from itertools import pairwise
from typing import Literal

import numpy as np
from pydantic import Field
from scipy.sparse import csc_array

from tubalcli.base.arrays import Array
from tubalcli.methods.baselines.tmac_tt import search
from tubalcli.methods.baselines.trains import Train, TrainParameters, check_ranks
from tubalcli.problem.problem import Problem
from tubalcli.solver.method import Method, Step

_BATCHES = 50  # the number of mini-batches in one step
_LARGEST_MATRIX = 512  # the most entries in one matrix of a core with automatic ranks, which bounds a sample's cost
_MEAN_RATE = 0.1  # Adam's 1 − β1
_SQUARE_RATE = 0.001  # Adam's 1 − β2
_ADAM_EPSILON = 1e-8
_FIRST_SIZE = 0.01  # the typical size of the entries that the first, random cores give, relative to the data's
_STALLED = 0.995  # a misfit above this share of the best halves the learning rate
_LAST_RATE = 10  # the run ends once the learning rate is under _LAST_RATE·tol times its first value


class TtSgd(TrainParameters):
    tol: float = Field(
        1e-3,
        ge=0,
        lt=1,
        description="stop at this misfit, as a share of the data's deviation, or once the learning rate is under "
        "10·tol of its first value",
    )
    tensorise: Literal["auto", "ket", "none"] = Field(
        "auto", description="ket makes a mode of each scale of the first two axes; auto means none, as in the demo"
    )
    rate: float = Field(0.01, gt=0, description="Adam's first learning rate; it halves when the loss stalls")
    batch: int = Field(2048, ge=1, description="entries in one update")


def _gradients(cores: list[Array], index: Array, values: Array) -> tuple[list[Array], float]:
    """Returns each core's gradient over a batch, and the batch's mean squared error."""
    matrices = [core[rows] for core, rows in zip(cores, index, strict=True)]
    lefts = [np.ones((len(values), 1, 1), values.dtype)]
    for matrix in matrices:
        lefts.append(lefts[-1] @ matrix)
    error = lefts.pop() - values[:, None, None]
    right, gradients, ones = error, [], np.ones_like(values)
    for core, rows, matrix, left in reversed(list(zip(cores, index, matrices, lefts, strict=True))):
        adder = csc_array((ones, rows, np.arange(len(rows) + 1)), shape=(len(core), len(rows)))
        gradients.append(
            (adder @ (left.swapaxes(1, 2) * right.swapaxes(1, 2)).reshape(len(rows), -1)).reshape(core.shape)
        )
        right = matrix @ right
    return gradients[::-1], float(np.mean(error**2))


def _whole(train: Train, cores: list[Array], size: float) -> Array:
    tensor = reduce(lambda left, core: np.tensordot(left, core, (-1, 1)), cores, np.ones(1, cores[0].dtype))
    return size * train.backward(tensor)


def iterate(problem: Problem, p: TtSgd) -> Iterator[Step]:
    train, dtype = Train(problem.shape, ket=p.tensorise == "ket"), p.dtype(problem)
    ranks = train.ranks(p.rank) if p.rank else search(problem, p, [train]).ranks
    while not p.rank and max(a * b for a, b in pairwise([1, *ranks, 1])) > _LARGEST_MATRIX:
        ranks[int(np.argmax(ranks))] -= 1
    mask, rng = train.forward(problem.observed), np.random.default_rng(p.seed)
    size = float(np.copysign(np.hypot(problem.mean, problem.deviation), problem.mean))
    index, values = np.array(np.nonzero(mask)), train.forward(problem.filled(dtype=dtype))[mask] / size
    shapes = [(n, *link) for n, link in zip(train.modes, pairwise([1, *ranks, 1]), strict=True)]
    start = (_FIRST_SIZE / np.prod(np.sqrt(ranks))) ** (1 / len(shapes))
    cores = [(start * rng.normal(size=shape)).astype(dtype) for shape in shapes]
    for core in cores:  # one component starts as the mean: from random signs it can stall at a saddle
        core[:, 0, 0] += (problem.mean / size) ** (1 / len(cores))
    first, second = [np.zeros_like(core) for core in cores], [np.zeros_like(core) for core in cores]
    rate, best, unit = p.rate, np.inf, problem.deviation / abs(size)
    while True:
        losses = []
        for chosen in rng.integers(values.size, size=(_BATCHES, min(p.batch, values.size))):
            gradients, loss = _gradients(cores, index[:, chosen], values[chosen])
            losses.append(loss)
            for core, gradient, m, v in zip(cores, gradients, first, second, strict=True):
                m += _MEAN_RATE * (gradient - m)
                v += _SQUARE_RATE * (gradient**2 - v)
                core -= rate * m / (np.sqrt(v) + _ADAM_EPSILON)
        misfit = float(np.sqrt(np.mean(losses))) / unit
        if misfit > _STALLED * best:
            rate /= 2
        record = {"change": abs(min(best, 1.0) - misfit), "residual": misfit, "rate": rate}
        best = min(best, misfit)
        done = misfit < p.tol or rate < _LAST_RATE * p.tol * p.rate
        yield Step(partial(_whole, train, cores, size), done, record, details={"rank": ranks})


METHOD = Method(
    name="tt-sgd",
    title="tensor train by stochastic gradient descent",
    model="minimise ‖P_Ω(X − M)‖² over tensor trains X of given ranks",
    reference=(
        "Yuan, Zhao, Gui and Cao, High-order tensor completion via gradient-based optimization under tensor "
        "train format, Signal Processing: Image Communication, 2019"
    ),
    departures=(
        "Each update uses a mini-batch, whereas the authors use one entry at a time, and one step consists of 50 "
        "updates. One component starts as the mean, and the learning rate halves when the loss stalls.",
        "The ranks come from tmac-tt's search on held-out entries, whereas the authors set them by hand. "
        f"They are then lowered until no product of two adjacent ranks exceeds {_LARGEST_MATRIX}, which bounds the "
        "cost of a sample. Ranks given by `rank` are not lowered in this way.",
        "Ket augmentation puts the coarsest scale first.",
    ),
    parameters=TtSgd,
    iterate=iterate,
    revision=2,
    needs_centring=True,
    copies=30,
    cost=15,
    check=check_ranks,
)
