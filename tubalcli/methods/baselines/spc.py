"""SPC: Z = Σ_r g_r·u1∘u2∘u3 with smooth unit vectors, and components added as the fit stalls.

It minimises ‖P_Ω(M − Z)‖² + Σ_r g_r²·Σ_n ρ_n‖D·u_n‖². With g folded into mode n's factor A, and
the gaps filled by Z, that mode's step solves

    A·(G + diag κ) + ρ_n·DᵀD·A = V

where G is the other factors' Gram product, κ their roughness, and V the data contracted with them.
The DCT makes DᵀD diagonal.
"""

from collections.abc import Iterator
from functools import partial, reduce

import numpy as np
import scipy.fft
from pydantic import Field
from scipy.linalg import khatri_rao

from tubalcli.algebra.differences import laplacian_spectrum
from tubalcli.algebra.layout import fold, unfold
from tubalcli.base.arrays import Array, norm
from tubalcli.base.planes import long_axes
from tubalcli.optim.schedule import settled
from tubalcli.problem.problem import Problem
from tubalcli.solver.method import Method, Step
from tubalcli.solver.parameters import FitTolerance, MaxIter, Parameters, Seed
from tubalcli.validation.held_out import Validation

_MOMENTUM = 0.7
_STALL = 0.02  # components are added when a sweep changes the misfit by less than this fraction
_GROWTH = 1.3
_MOST_COMPONENTS = 400
_GAIN = 0.995  # a round is a miss unless its error is under this fraction of the best so far
_MOST_MISSES = 3  # growth ends after this many misses in a row
_RIDGE = 1e-5


class Spc(Parameters):
    tol: FitTolerance = 0.025
    max_iter: MaxIter = 1000
    rho: float = Field(1.0, ge=0, description="ρ, the smoothness of every axis but colour")
    sdr: float | None = Field(None, gt=0, description="stop adding components at this fit, in dB; the authors use 25")
    seed: Seed = 0


class _Model:
    def __init__(self, problem: Problem, p: Spc) -> None:
        self.shape, self._dtype, self._rng = problem.shape, p.dtype(problem), np.random.default_rng(p.seed)
        self._rho = [p.rho if n in long_axes(self.shape) else 0.0 for n in range(len(self.shape))]
        self.factors = [np.full((n, 1), n**-0.5, self._dtype) for n in self.shape]
        self.z = self._before = np.full(self.shape, problem.mean, self._dtype)

    @property
    def rank(self) -> int:
        return self.factors[0].shape[1]

    def grow(self, rank: int) -> None:
        for n, factor in enumerate(self.factors):
            noise = self._rng.normal(size=(len(factor), rank - factor.shape[1]))
            fresh = scipy.fft.idct(noise / (1 + self._rho[n] * laplacian_spectrum(len(factor))[:, None]), axis=0)
            self.factors[n] = np.hstack([factor, fresh / np.linalg.norm(fresh, axis=0)], dtype=self._dtype)

    def sweep(self, data: Array, mask: Array) -> None:
        x = data + ~mask * (self.z + _MOMENTUM * (self.z - self._before))
        for n in np.argsort(self.shape, kind="stable").tolist():  # the longest mode last: its product is the cheapest
            others = [m for m in range(x.ndim) if m != n]
            v, rest = self._contract(x, n)
            gram = np.prod([self.factors[m].T @ self.factors[m] for m in others], axis=0) + _RIDGE * np.eye(self.rank)
            roughness = np.zeros(self.rank)
            for m in others:
                roughness += self._rho[m] * (np.diff(self.factors[m], axis=0) ** 2).sum(0)
            gram += np.diag(roughness)
            values, q = np.linalg.eigh(gram)
            divisor = np.maximum(values, _RIDGE) + self._rho[n] * laplacian_spectrum(len(v))[:, None]
            a = (scipy.fft.idct(scipy.fft.dct(v @ q, axis=0) / divisor, axis=0) @ q.T).astype(self._dtype)
            self.factors[n] = a / np.maximum(np.linalg.norm(a, axis=0), 1e-20)
        self._before, self.z = self.z, np.ascontiguousarray(fold(a @ rest.T, n, self.shape))

    def _contract(self, x: Array, n: int) -> tuple[Array, Array]:
        """Returns V for mode `n`, and the Khatri–Rao product of all factors but that mode's and the longest mode's."""
        longest = int(np.argsort(self.shape, kind="stable")[-1])
        shorter = [factor for m, factor in enumerate(self.factors) if m != longest]
        ones = np.ones((1, self.rank), self._dtype)
        if n == longest:
            rest = reduce(khatri_rao, shorter, ones)
            return unfold(x, n) @ rest, rest
        partial_sum = np.tensordot(x, self.factors[longest], (longest, 0))
        position = n - 1 if n > longest else n
        rest = reduce(khatri_rao, shorter[:position] + shorter[position + 1 :], ones)
        return (np.moveaxis(partial_sum, position, 0).reshape(self.shape[n], -1, self.rank) * rest).sum(axis=1), rest


def iterate(problem: Problem, p: Spc) -> Iterator[Step]:
    model, check = _Model(problem, p), None if p.sdr else Validation.of_entries(problem, seed=p.seed)
    seen = check.train if check else problem
    data, most = (
        seen.filled(dtype=model.z.dtype),
        min(_MOST_COMPONENTS, problem.observed.size // max(problem.shape) * 4),
    )
    target = norm(data) * 10 ** (-p.sdr / 20) if p.sdr else 0.0
    growing, misfit, best, misses = True, np.inf, np.inf, 0
    while True:
        before, earlier = model.z, misfit
        model.sweep(data, seen.observed)
        misfit = norm(model.z * seen.observed - data)
        record = {"change": norm(model.z - before) / problem.unit, "residual": misfit / problem.unit}
        done = not growing and settled(record, p.tol)
        if growing and (misfit <= target or abs(earlier - misfit) <= _STALL * misfit or settled(record, p.tol)):
            error = check.rms(model.z) if check else misfit
            misses = 0 if error < _GAIN * best else misses + 1
            best = min(best, error)
            growing = misfit > target and misses < _MOST_MISSES and model.rank < most
            if growing:
                model.grow(min(most, int(model.rank * _GROWTH) + 1))
            else:
                seen, data = problem, problem.filled(dtype=data.dtype)
            misfit = np.inf
        yield Step(partial(np.asarray, model.z), done, record | {"rank": model.rank})


METHOD = Method(
    name="spc",
    title="smooth PARAFAC completion",
    model="fit a CP decomposition to M on Ω, with a quadratic penalty on each vector's differences",
    reference=(
        "Yokota, Zhao and Cichocki, Smooth PARAFAC decomposition for tensor completion, "
        "IEEE Trans. Signal Processing, 2016"
    ),
    departures=(
        "Only the quadratic variation (QV) form is implemented, not the total variation form.",
        "Each sweep solves for a whole factor at once, with momentum on the missing entries, whereas the authors "
        "descend on one vector at a time. The rank grows by 30% at a time, to at most 400.",
        "Unless `sdr` is given, the rank stops growing when the error on held-out entries stops falling.",
    ),
    parameters=Spc,
    iterate=iterate,
    revision=2,
    fills_slabs=True,
    needs_centring=True,
    copies=20,
    cost=15,
)
