"""BCPF: a CP model by variational Bayes, in which the data decide the rank.

Row i of a factor has the mean a, the covariance V and the second moment S = a·aᵀ + V. With ∘ over the other factors'
rows, and Σ over the observed entries of that row, a step is

    V ← (τ·Σ ∘S + diag γ)⁻¹;  a ← τ·V·Σ M·∘a,  for each factor in turn
    γ_r ← Σ_k n_k / Σ S[r, r];  τ ← |Ω| / the expected squared misfit

Both sums are a tensor contracted with all factors but one. For the first, the tensor is the mask, and a factor's row
is the upper triangle of its S.
"""

from collections.abc import Iterator, Sequence
from functools import partial, reduce
from math import prod

import numpy as np
from pydantic import Field
from scipy.linalg import khatri_rao

from tubalcli.algebra.layout import unfold
from tubalcli.algebra.svd import svd
from tubalcli.base.arrays import Array, norm
from tubalcli.base.limits import require_memory
from tubalcli.base.threads import BLOCK, matmul, pieces, spread
from tubalcli.optim.schedule import settled
from tubalcli.problem.problem import Problem
from tubalcli.solver.method import Method, Step
from tubalcli.solver.parameters import FitTolerance, MaxIter, Parameters, Seed

_PRIOR = 1e-6  # the shape and the rate of the gamma priors
_FIRST_TAU = 1e4  # the first noise precision τ, as the authors set it for pictures
_DEAD = 1e-4  # a component whose means hold under this share of its second moments is dropped
_MOMENT_COPIES = 3  # the number of copies of the factors' second moments that are in memory at once


class Bcpf(Parameters):
    tol: FitTolerance = 0.05
    max_iter: MaxIter = 200
    rank: int = Field(100, ge=1, description="the first rank, which falls as components die out")
    seed: Seed = 0


def _contracted(tensor: Array, factors: Sequence[Array], mode: int) -> Array:
    """Returns the unfolding along `mode` times the other factors' Khatri–Rao product, without forming that product."""
    others = sorted((k for k in range(tensor.ndim) if k != mode), key=lambda k: tensor.shape[k])
    if not others:
        return np.outer(tensor, np.ones(factors[0].shape[1], tensor.dtype))
    moved = tensor.transpose(mode, *others)
    matrix, width = moved.reshape(-1, moved.shape[-1]), factors[mode].shape[1]

    def some(columns: slice) -> Array:
        partial_sum = (matrix @ factors[others[-1]][:, columns]).reshape(*moved.shape[:-1], -1)
        for k in reversed(others[:-1]):
            partial_sum = np.einsum("...jr,jr->...r", partial_sum, factors[k][:, columns])
        return partial_sum

    return np.hstack(spread(some, pieces(width, max(64, 4 * BLOCK // len(matrix)))))


class _Posterior:
    def __init__(self, data: Array, observed: Array, means: list[Array]) -> None:
        self._data, self._mask, self.means = data, observed.astype(data.dtype), means
        self._count, self._energy = int(observed.sum()), norm(data) ** 2
        self.tau, self._gamma = _FIRST_TAU, np.ones(self.rank)
        rows, columns = self._upper
        self._moments = [(rows == columns) + a[:, rows] * a[:, columns] for a in means]

    @property
    def rank(self) -> int:
        return self.means[0].shape[1]

    @property
    def _upper(self) -> tuple[Array, ...]:
        return np.triu_indices(self.rank)

    def _fit_factor(self, k: int) -> float:
        """Updates the posterior of factor `k`, and returns the expected squared misfit."""
        sums, pull = _contracted(self._mask, self._moments, k), _contracted(self._data, self.means, k).astype(float)
        rows, columns = self._upper
        place = np.empty((self.rank, self.rank), int)
        place[rows, columns] = place[columns, rows] = np.arange(len(rows))
        self.means[k] = np.empty_like(self.means[k])

        def fit(some: slice) -> float:
            gram = sums[some].take(place, axis=1).astype(float)
            moment = np.linalg.inv(self.tau * gram + np.diag(self._gamma))
            self.means[k][some] = mean = self.tau * (moment @ pull[some, :, None])[..., 0]
            moment += mean[:, :, None] * mean[:, None, :]
            self._moments[k][some] = moment[:, rows, columns]
            return float(np.vdot(gram, moment) - 2 * np.vdot(mean, pull[some]))

        return self._energy + sum(spread(fit, pieces(len(sums), BLOCK // place.size)))

    def step(self) -> None:
        misfits = [self._fit_factor(k) for k in range(len(self.means))]
        misfit = max(misfits[-1], 10 * float(np.finfo(self._data.dtype).eps) * self._energy)
        self.tau = (_PRIOR + self._count / 2) / (_PRIOR + misfit / 2)
        rows, columns = self._upper
        squares = np.concatenate([moments[:, rows == columns] for moments in self._moments]).sum(axis=0, dtype=float)
        self._gamma = (_PRIOR + sum(self._data.shape) / 2) / (_PRIOR + squares / 2)
        shares = np.square(np.concatenate(self.means), dtype=float).sum(axis=0) / squares
        if not (alive := shares >= min(_DEAD, np.max(shares))).all():
            self.means, self._gamma = [mean[:, alive] for mean in self.means], self._gamma[alive]
            self._moments = [np.ascontiguousarray(each[:, alive[rows] & alive[columns]]) for each in self._moments]

    def tensor(self) -> Array:
        longest = int(np.argmax(self._data.shape))
        others = [mean for k, mean in enumerate(self.means) if k != longest]
        rest = reduce(khatri_rao, others, np.ones((1, self.rank), self._data.dtype))
        moved = matmul(self.means[longest], rest.T).reshape(-1, *map(len, others))
        return np.moveaxis(moved, 0, longest)


def _first_means(x: Array, rank: int, rng: np.random.Generator) -> list[Array]:
    """Returns each factor's first mean: U·√Σ from the SVD of its unfolding, then random normal columns up to `rank`."""
    means = [rng.standard_normal((n, rank), x.dtype) for n in x.shape]
    for k, mean in enumerate(means):
        u, s, _ = (part[0] for part in svd(unfold(x, k)[None]))
        mean[:, : len(s)] = (u * s**0.5)[:, :rank]
    return means


def iterate(problem: Problem, p: Bcpf) -> Iterator[Step]:
    dtype, sign = p.dtype(problem), float(np.copysign(1, problem.mean))
    rank = min(p.rank, prod(problem.shape) // max(problem.shape))  # no tensor of this shape has a higher one
    require_memory(_MOMENT_COPIES * sum(problem.shape) * rank**2 // 2 * dtype().itemsize, f"bcpf at rank {rank}")
    data, x = sign * problem.filled(dtype=dtype), problem.filled(problem.mean, dtype)
    posterior = _Posterior(data, problem.observed, _first_means(sign * x, rank, np.random.default_rng(p.seed)))
    while True:
        posterior.step()
        before, x = x, sign * posterior.tensor()
        record = {
            "change": norm(x - before) / problem.unit,
            "residual": norm(x[problem.observed] - problem.values) / problem.unit,
            "rank": posterior.rank,
        }
        details = {"rank": posterior.rank, "noise": problem.scale / posterior.tau**0.5}
        yield Step(partial(np.asarray, x), settled(record, p.tol), record, details=details)


METHOD = Method(
    name="bcpf",
    title="Bayesian CP factorisation",
    model="a CP model with normal noise, whose components have priors that can switch them off; by variational Bayes",
    reference=(
        "Zhao, Zhang and Cichocki, Bayesian CP factorization of incomplete tensors with automatic rank determination, "
        "IEEE Trans. Pattern Analysis and Machine Intelligence, 2015"
    ),
    departures=(
        "The initial noise precision is the one that the authors use for pictures, and the factors start from the SVD "
        "of each unfolding, as the authors' do for other data. The initial second moments include the means.",
        "The iteration stops on the change in X, not on the variational lower bound or after the 20 steps of the "
        "authors' demo.",
    ),
    parameters=Bcpf,
    iterate=iterate,
    revision=2,
    needs_centring=True,
    copies=30,
    cost=40,
)
