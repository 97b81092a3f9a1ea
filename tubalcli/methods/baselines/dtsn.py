"""DTSN: minimise ½‖P_Ω(U*V − M)‖² + λ·(TNN(U) + TNN(V)), the t-Schatten-½ norm in factored form.

Each factor in turn takes an extrapolated proximal gradient step. For U, in each transformed slice:

    L = ‖V‖₂²;  Û = U + w·(U − U_before);  U ← SVT_{λ/L}(Û − R·Vᴴ/L),  with R = P_Ω(Û*V − M)
"""

from collections.abc import Iterator
from functools import partial
from itertools import count

import numpy as np
from pydantic import Field

from tubalcli.algebra.spectral import SpectralMap
from tubalcli.algebra.svd import svd
from tubalcli.algebra.transforms import Spectrum
from tubalcli.base.arrays import Array, adjoint, norm
from tubalcli.optim.schedule import settled, supply_of
from tubalcli.optim.workspace import Workspace
from tubalcli.problem.problem import Problem
from tubalcli.solver.method import Departure, Method, Step
from tubalcli.solver.parameters import FitTolerance, MaxIter, Outliers, SpectralParameters
from tubalcli.solver.ranks import check_tubal_rank, estimate_multi_rank, piloted
from tubalcli.solver.weighing import best_weight

_MULTIPLES = np.array([0.7, 0.8, 0.9, 1.0, 1.15])  # the multiples of `strength` that are tried with `robust`
_BUDGET = 0.4  # the degrees of freedom per observed entry that the rank from the pilot completion may use
_ROBUST_BUDGET = 0.5  # replaces _BUDGET with `robust`
_LEAST_NORM = 1e-2  # a floor on a slice's norm, as a fraction of the largest slice's, which bounds a weak slice's step
_HUBER_MEDIANS = 2  # the loss turns linear at this many median errors, plus a margin
_HUBER_DECAY = 0.95  # the factor by which the Huber loss's margin shrinks in each step
_MOST_EXTRAPOLATION = 0.98


class Dtsn(SpectralParameters):
    tol: FitTolerance = 0.01
    max_iter: MaxIter = 1000
    rank: int | None = Field(None, ge=1, description="the factors' inner size")
    strength: float = Field(
        1.0, gt=0, description="sets λ: the ratio of λ^(2/3) to the spectral norm of noise as large as the residual"
    )
    robust: bool = Field(False, description="use the Huber loss, for data with outliers")
    outliers: Outliers = "replace"


class _Factor:
    def __init__(self, space: Workspace, parts: list[Array]) -> None:
        self.now = self._before = Spectrum(*map(np.ascontiguousarray, parts))
        self._map = SpectralMap(space.transform, *parts[0].shape[1:])
        self.norms = np.concatenate([np.linalg.norm(part, 2, axis=(1, 2)) for part in parts])

    def extrapolated(self, weight: float) -> Spectrum:
        return Spectrum(*(now + weight * (now - before) for now, before in zip(self.now, self._before, strict=True)))

    def descend(self, point: Spectrum, gradient: Spectrum, other: "_Factor", lam: float) -> None:
        step = 1 / np.maximum(other.norms, _LEAST_NORM * other.norms.max() + 1e-10) ** 2
        for part, slope, size in zip(point, gradient, np.split(step, [len(point.real)]), strict=True):
            part -= slope * size[:, None, None].astype(point.real.dtype)
        self._map.shrink(point, lambda s, k: np.maximum(s - lam * step[k, None], 0))
        self._before, self.now, self.norms = self.now, point, self._map.values[:, 0].copy()


def iterate(problem: Problem, p: Dtsn) -> Iterator[Step]:
    strength = p.strength
    if p.robust:
        strength = best_weight(problem, strength * _MULTIPLES, lambda part: partial(_steps, _space(part, p), p))
    yield from _steps(_space(problem, p), p, strength)


def _space(problem: Problem, p: Dtsn) -> Workspace:
    return Workspace(problem, p) if p.rank and p.transform != "learned" else piloted(Workspace(problem, p))


def _steps(space: Workspace, p: Dtsn, strength: float) -> Iterator[Step]:
    problem = space.problem
    # Every slice gets the pilot's largest rank, which few samples cannot support, so their budget is smaller.
    budget = (_ROBUST_BUDGET if p.robust else _BUDGET) * supply_of(problem) ** 0.5
    rank = p.rank or int(estimate_multi_rank(space, budget).max())
    transform, x = space.transform, space.mean_filled()
    starts = [svd(part) for part in transform.forward(x)]
    u = _Factor(space, [left[:, :, :rank] * np.sqrt(s[:, None, :rank]) for left, s, _ in starts])
    v = _Factor(space, [right[:, :rank] * np.sqrt(s[:, :rank, None]) for _, s, right in starts])
    noise_norm = float(np.sqrt(problem.rate * transform.gain) * np.sqrt(x.shape[1:]).sum())  # for unit noise

    def misfit(left: Spectrum, right: Spectrum) -> tuple[Array, Array]:
        product = transform.inverse(Spectrum(*map(np.matmul, left, right)))
        residual = product * space.masking.mask - space.masking.data
        if p.robust:
            typical = float(np.median(np.abs(residual.take(space.masking.index))))
            limit = _HUBER_MEDIANS * typical + problem.deviation * _HUBER_DECAY**taken
            residual = residual.clip(-limit, limit)
        return product, residual

    for taken in count():
        weight = min(taken / (taken + 3), _MOST_EXTRAPOLATION)
        point = u.extrapolated(weight)
        residual = misfit(point, v.now)[1]
        lam = (float(strength) * noise_norm * norm(residual) / space.count**0.5) ** 1.5
        u.descend(point, Spectrum(*map(np.matmul, transform.forward(residual), map(adjoint, v.now))), v, lam)
        point, before = v.extrapolated(weight), x
        x, residual = misfit(u.now, point)
        v.descend(point, Spectrum(*map(np.matmul, map(adjoint, u.now), transform.forward(residual))), u, lam)
        record = {"change": norm(x - before) / problem.unit, "residual": norm(residual) / problem.unit}
        done = settled(record, p.tol)
        yield Step(partial(space.layout.tensor, x), done, record, cleaned=p.robust, details={"rank": rank})


METHOD = Method(
    name="dtsn",
    title="double tensor Schatten norm",
    model="minimise ½‖P_Ω(U*V − M)‖² + λ·(TNN(U) + TNN(V))",
    reference=(
        "Kong, Xie and Lin, t-Schatten-p norm for low-rank tensor recovery, "
        "IEEE J. Selected Topics in Signal Processing, 2018"
    ),
    departures=(
        "This implementation covers the case p1 = p2 = 1, which the log-norm paper uses. It was not checked against "
        "the authors' code, and their λ and rank are not known: the rank comes from a pilot completion, and λ is set "
        "from the size of the residual.",
        "The factors start from the t-SVD of the mean-filled data, and each slice has its own step size.",
        Departure.when(
            lambda p: p["robust"],
            "The Huber loss (`robust`) is an addition of this implementation, for tables with outliers. With it, the "
            "strength of the penalty is tuned on held-out entries.",
        ),
    ),
    parameters=Dtsn,
    iterate=iterate,
    needs_centring=True,
    revision=5,
    copies=16,
    cost=8,
    check=lambda shape, p: check_tubal_rank(shape, p.tube_axis, p.rank),
)
