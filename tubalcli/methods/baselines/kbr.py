"""KBR-TC: X = S ×₁ U₁ ×₂ U₂ …, with orthogonal U_k, a sparse core S, and a small product of the unfoldings' ranks.

Counts and ranks are sums of logarithms, and h is their shrinkage. With scaled multipliers Λ, B_k and Γ, a step is

    U_k ← the orthogonal factor nearest to fitting T = X + Λ;  S ← h(T ×₁ U₁ᵀ …, 1/ν);  Y ← S ×₁ U₁ …
    Z_k ← X + B_k with h(σ, λ·w_k/μ) on unfolding k, where w_k is the product of the other ranks
    X ← the mean of Y − Λ and the Z_k − B_k, weighted by ν and μ; on Ω, of M − Γ too
    Λ ← Λ + X − Y;  B_k ← B_k + X − Z_k;  Γ ← Γ + X − M;  μ and ν grow
"""

from collections.abc import Iterator, Mapping
from functools import partial
from math import prod

import numpy as np
import scipy.linalg
from pydantic import Field

from tubalcli.algebra.layout import fold, mode_product, unfold
from tubalcli.algebra.spectral import LOOSE, SpectralMap
from tubalcli.algebra.svd import svd
from tubalcli.algebra.transforms import Transform
from tubalcli.base.arrays import Array, norm
from tubalcli.base.threads import matmul, spread
from tubalcli.optim.schedule import DETERMINED, EXACT_TOL
from tubalcli.problem.problem import Problem
from tubalcli.solver.method import Method, Step
from tubalcli.solver.parameters import MaxIter, Parameters

_LOG_FLOOR = 36.04  # −ln ε, for the authors' ε of 2.2e-16
_LOG_SPAN = 43.04  # the authors' divisor of the logarithms, with which a singular value of 1100 counts as 1
_CORE_SHARE = 0.01  # ν/μ
_FIRST_MU = 1e-5  # the authors' μ₀


class Kbr(Parameters):
    max_iter: MaxIter = 1000
    lam: float = Field(0.01, gt=0, description="λ, the weight of the ranks' product beside the core's sparsity")
    growth: float = Field(
        1.04, gt=1, le=2, description="the factor on μ in a step; 1.1 halves the time, but can cost 3 dB"
    )


def log_shrink(a: Array, c: float) -> Array:
    """Returns the larger stationary point of c·log|x| + ½(x − a)², or 0 where there is none."""
    discriminant = a * a - 4 * c
    return (a + np.copysign(np.sqrt(np.maximum(discriminant, 0)), a)) * (discriminant > 0) / 2


def _times(tensor: Array, matrices: Mapping[int, Array]) -> Array:
    """Multiplies the tensor by each mode's matrix, starting with the matrices that shrink it most."""
    for mode in sorted(matrices, key=lambda mode: matrices[mode].shape[0] / matrices[mode].shape[1]):
        tensor = mode_product(tensor, matrices[mode], mode)
    return tensor


class _Tucker:
    """A Tucker model that stores only its core's nonzero slices. `_used` holds their indices along each axis."""

    def __init__(self, x: Array, c: float) -> None:
        self._factors = [svd(unfold(x, k)[None])[0][0] for k in range(x.ndim)]
        self._shrink_core(x, c)

    def _shrink_core(self, target: Array, c: float) -> None:
        full = _times(target, {k: u.T for k, u in enumerate(self._factors)})
        sizes = np.abs(full)
        alive = sizes >= min(2 * c**0.5, sizes.max())
        self._used = [np.flatnonzero(unfold(alive, k).any(axis=1)) for k in range(full.ndim)]
        self._core = log_shrink(full[np.ix_(*self._used)], c)

    def _columns(self, k: int) -> Array:
        return self._factors[k][:, self._used[k]]

    def _turn(self, k: int, target: Array) -> None:
        """Fits the orthogonal factor `k` to `target`.

        The columns that the core does not use are arbitrary. Householder's QR completes them, as the authors' SVD does.
        """
        reduced = _times(target, {j: self._columns(j).T for j in range(target.ndim) if j != k})
        left, _, right = (part[0] for part in svd(matmul(unfold(reduced, k), unfold(self._core, k).T)[None]))
        used = left @ right
        free = np.zeros((len(used), self._factors[k].shape[1] - used.shape[1]), used.dtype)
        self._factors[k] = scipy.linalg.qr(np.hstack([used, free]), mode="economic", check_finite=False)[0]
        self._factors[k][:, : used.shape[1]], self._used[k] = used, np.arange(used.shape[1])

    def fit(self, target: Array, c: float) -> Array:
        for k in range(target.ndim):
            self._turn(k, target)
        self._shrink_core(target, c)
        return _times(self._core, {k: self._columns(k) for k in range(target.ndim)})


def iterate(problem: Problem, p: Kbr) -> Iterator[Step]:
    shape, dtype, modes = problem.shape, p.dtype(problem), range(len(problem.shape))
    x, index = problem.filled(problem.mean, dtype), np.flatnonzero(problem.observed)
    values, of_readings = x.take(index), np.zeros(index.size, dtype)
    readings_share = 1 / (len(shape) + _CORE_SHARE + 1)
    maps = [SpectralMap(Transform((1,)), n, x.size // n, looseness=LOOSE) for n in shape]
    ranks = [float(min(n, x.size // n)) for n in shape]
    others = np.array([prod(ranks) / rank for rank in ranks])
    as_for_three = others ** min(2 / max(len(shape) - 1, 1), 1)  # the size of a product of two ranks
    mu = _FIRST_MU * float(as_for_three.sum())
    tucker, multipliers = _Tucker(x, 1 / (_CORE_SHARE * mu)), np.zeros((len(shape) + 1, *shape), dtype)
    weights = np.array([*(1 for _ in modes), _CORE_SHARE], dtype) / (len(shape) + _CORE_SHARE)

    def copy(k: int) -> Array:
        point = x + multipliers[k]
        if k == len(shape):
            return tucker.fit(point, 1 / (_CORE_SHARE * mu))
        c = p.lam * prod(ranks) / ranks[k] / mu
        return fold(maps[k](np.ascontiguousarray(unfold(point, k))[None], lambda s, _: log_shrink(s, c))[0], k, shape)

    while True:
        copies = np.array(spread(copy, range(len(shape), -1, -1))[::-1])
        kept = (each.values[each.values > 0] for each in maps)
        ranks = [max(float(np.sum(np.log(sigma) + _LOG_FLOOR)) / _LOG_SPAN, 1.0) for sigma in kept]
        before, x = x, np.tensordot(weights, copies - multipliers, 1)
        misfit = (x.take(index) - values + of_readings) * (1 - readings_share) - of_readings
        x.reshape(-1)[index] = values + misfit
        of_readings = (of_readings + misfit) / p.growth
        np.subtract(x, copies, out=copies)
        multipliers += copies
        multipliers /= p.growth
        mu *= p.growth
        residual = max(*map(norm, copies[:-1]), _CORE_SHARE**0.5 * norm(copies[-1]))
        record = {"change": norm(x - before) / problem.unit, "residual": residual / problem.unit}
        counts = [int(each.ranks[0]) for each in maps]
        freedom = prod(counts) + sum(r * (n - r) for r, n in zip(counts, shape, strict=True))
        tol = p.tol * (EXACT_TOL if freedom < DETERMINED * index.size else 1)
        yield Step(partial(np.asarray, x), max(record.values()) < tol, record)


METHOD = Method(
    name="kbr",
    title="Kronecker-basis representation",
    model="minimise the count of a Tucker core's entries, plus λ times the product of the unfoldings' ranks, with "
    "X = M on Ω; both are smoothed by logarithms",
    reference=(
        "Xie, Zhao, Meng and Xu, Kronecker-basis-representation based tensor sparsity and its applications to tensor "
        "recovery, IEEE Trans. Pattern Analysis and Machine Intelligence, 2018"
    ),
    departures=(
        "All unfoldings are shrunk in parallel, with the ranks of the previous step. To compensate, μ grows by a "
        "factor of 1.04 in each step, not 1.05.",
        "With more than three axes, an unfolding's weight is the product of all the other ranks, as in the model. The "
        "authors' code multiplies only two of them, so the initial μ is scaled to the size of a product of two ranks.",
        "The iteration stops only when the auxiliary variables also agree with X, and not on the change in X alone.",
    ),
    parameters=Kbr,
    iterate=iterate,
    copies=40,
    cost=30,
)
