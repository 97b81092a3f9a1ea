"""STDC: X ≈ X̂ = Z ×₁ V1ᵀ ×₂ V2ᵀ ..., minimising Σ‖V_i‖_* + Σ tr(V_i·A_i·V_iᵀ) + γ‖Z‖².

A_i is a multiple of the Laplacian of the graph with weights exp(−|a − b|). A step is

    V_i ← SVT_{1/c}(V_i − G/c), a proximal gradient step on the augmented Lagrangian
    Z ← the solution of η·Z ×₁ V1V1ᵀ ×₂ V2V2ᵀ ... + 2γZ = (ηX + Y) ×₁ V1 ×₂ V2 ...
    X ← X̂ − Y/η off Ω;  Y ← Y + η(X − X̂);  η ← 1.1η
"""

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import count

import numpy as np
from pydantic import Field
from scipy.ndimage import correlate1d

from tubalcli.algebra.layout import unfold
from tubalcli.algebra.spectral import SpectralMap
from tubalcli.algebra.svd import svd
from tubalcli.algebra.transforms import Transform
from tubalcli.base.arrays import Array, norm
from tubalcli.base.planes import long_axes
from tubalcli.optim.regularisers import lowering
from tubalcli.optim.schedule import settled
from tubalcli.problem.problem import Problem
from tubalcli.solver.method import Method, Step
from tubalcli.solver.parameters import FitTolerance, MaxIter, Parameters

_FEWEST_STEPS = 50  # the authors' fixed number of steps; before it, a small change does not mean convergence
_AFFINITY = np.exp(-np.abs(np.arange(-12.0, 13)))
_LAPLACIAN_NORM = float(_AFFINITY.sum() - _AFFINITY @ (-1.0) ** np.arange(_AFFINITY.size))
_ETA_GROWTH = 1.1  # the factor on the penalty parameter η in each step
_LARGEST_ETA = 1e12
_STALLED = 0.95  # a misfit above this share of the last one is no longer falling fast


class Stdc(Parameters):
    tol: FitTolerance = 0.1
    max_iter: MaxIter = 200
    tau: float = Field(0.1, gt=0, description="τ, the first threshold's scale")
    kappa: float = Field(1.585, ge=0, description="κ, the weight of smoothness")
    omega: float = Field(0.1, gt=0, description="ω, the weight of the core's norm")


def _laplacian(v: Array) -> Array:
    """Returns V·L/‖L‖₂, without forming the graph Laplacian L."""
    degree = correlate1d(np.ones(v.shape[1], v.dtype), _AFFINITY, mode="constant")
    return (v * degree - correlate1d(v, _AFFINITY, mode="constant")) / _LAPLACIAN_NORM


def _times(tensor: Array, matrices: Mapping[int, Array]) -> Array:
    for mode, matrix in matrices.items():
        tensor = np.moveaxis(np.tensordot(matrix, tensor, (1, mode)), 0, mode)
    return tensor


def _first_factor(x: Array, mode: int) -> Array:
    """Returns the identity as a first factor, or a thin one from the SVD if the identity would outsize the data."""
    n = x.shape[mode]
    return np.eye(n) if n**2 <= x.size else svd(unfold(x, mode).T[None])[2][0]


def _core(pull: Array, v: Mapping[int, Array], eta: float, gamma: float) -> Array:
    """Solves for the core Z, whose equation is diagonal in the eigenvectors of each V_i·V_iᵀ."""
    bases, diagonal = {}, np.ones([1] * pull.ndim)
    for i in v:
        values, bases[i] = np.linalg.eigh(v[i] @ v[i].T)
        diagonal = diagonal * np.expand_dims(np.maximum(values, 0), [j for j in range(pull.ndim) if j != i])
    turned = _times(pull, {i: bases[i].T @ v[i] for i in v})
    return _times(turned / (eta * diagonal + 2 * gamma), bases)


def iterate(problem: Problem, p: Stdc) -> Iterator[Step]:
    data, mask = problem.filled(), problem.observed
    x, y = data, np.zeros(problem.shape)
    v = {i: _first_factor(x, i) for i in long_axes(x.shape)}
    maps = {i: SpectralMap(Transform((1,)), *v[i].shape) for i in v}
    z = _times(x, v)
    smoothness, gamma = p.kappa**2 / p.tau, p.omega / (p.tau * norm(x) ** 2)
    eta = 1 / (p.tau * np.linalg.norm(unfold(x, 0), 2) ** 2)
    misfit = np.inf
    for taken in count(1):
        pull = eta * x + y
        for i in v:
            b = unfold(_times(z, {j: v[j].T for j in v if j != i}), i)
            gram = eta * b @ b.T
            c = smoothness + np.linalg.eigvalsh(gram)[-1] + 1e-12
            gradient = smoothness * _laplacian(v[i]) + gram @ v[i] - b @ unfold(pull, i).T
            stepped = maps[i]((v[i] - gradient / c)[None], lowering(1 / c))[0]
            v[i] = stepped if stepped.any() else v[i]
        z = _core(pull, v, eta, gamma)
        fit = _times(z, {i: v[i].T for i in v})
        before, x = x, np.where(mask, data, fit - y / eta)
        y += eta * (x - fit)
        eta = min(eta * _ETA_GROWTH, _LARGEST_ETA)
        record = {"change": norm(x - before) / problem.unit, "residual": norm(x - fit) / problem.unit}
        done = taken >= _FEWEST_STEPS and (record["residual"] > _STALLED * misfit or settled(record, p.tol))
        misfit = record["residual"]
        yield Step(partial(np.asarray, x), done, record)


METHOD = Method(
    name="stdc",
    title="simultaneous tensor decomposition and completion",
    model="a Tucker decomposition with X = M on Ω, whose factors have small nuclear norm and are smooth",
    reference=(
        "Chen, Hsu and Liao, Simultaneous tensor decomposition and completion using factor priors, "
        "IEEE Trans. Pattern Analysis and Machine Intelligence, 2014"
    ),
    departures=(
        "The core's equation is solved exactly, not by conjugate gradients, and always in double precision.",
        "The iteration continues past the authors' 50 steps only while the misfit falls fast, as it does on exact "
        "data. An axis longer than the product of all the others gets a thin factor, not a square one.",
        "As in the authors' method, the missing entries start at zero, and η grows by their factor. At sampling rates "
        "under about 10%, the estimate stays near that start, whatever `tol` is, and is worse than filling with the "
        "mean.",
    ),
    parameters=Stdc,
    iterate=iterate,
    revision=2,
    needs_centring=True,
    copies=36,
    cost=20,
)
