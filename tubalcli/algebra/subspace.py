"""The spectral map of one matrix at a cost that follows its surviving rank.

Subspace iteration starts from the singular vectors of the matrix that came before it. Each pass gives
Ritz triplets (u, s, v) with Aᴴu = s·v, so ‖A·v − s·u‖ measures how far each is from a true one.
"""

from typing import NamedTuple

import numpy as np

from tubalcli.algebra.svd import Shrinker, svd
from tubalcli.base.arrays import Array, adjoint, norm

SPARE = 6  # vectors beyond the surviving ones: they speed convergence, and show when the rank grows
_SMALLEST = 128  # a shorter side under this is always cheaper by the dense path
_BUDGET = 0.7  # vector products for each unit of the shorter side; the dense path costs about this


class Found(NamedTuple):
    kept: Array
    basis: Array  # the leading rows of Vᴴ


def pays(side: int, rank: Array | int) -> Array:
    """Whether a couple of passes at this rank cost less than the dense path."""
    return np.logical_and(side >= _SMALLEST, 5 * (rank + SPARE) <= _BUDGET * side)


def shrink_by_subspace(
    a: Array, start: Array | None, shrinker: Shrinker, index: Array, looseness: float
) -> Found | None:
    """Map a tall or square matrix in place. None, with `a` untouched, if the dense path should take over.

    The result's error must be under `looseness` times the largest value that is dropped. With a
    looseness of 0 it must be at rounding level, and the energy left over must prove that nothing is missed.
    """
    side, rng = a.shape[1], np.random.default_rng(int(index[0]))

    def widened(rows: Array, count: int) -> Array:
        return np.concatenate([rows, rng.standard_normal((count, side), np.float32) / side**0.5], dtype=a.dtype)

    def shrunk(values: Array) -> Array:
        return shrinker(values[None], index)[0]

    basis = widened(a[:0], 2 * SPARE) if start is None else widened(start, 1)
    product, spent = a @ adjoint(basis), len(basis)
    while (spent := spent + 2 * len(basis)) <= _BUDGET * side:
        q = np.linalg.qr(product)[0]
        u, s, basis = (part[0] for part in svd((adjoint(q) @ a)[None]))
        u, s = q @ u, s.astype(float)
        kept = shrunk(s)
        rank = int(np.flatnonzero(kept).max(initial=-1)) + 1
        if rank + SPARE // 2 > len(s):
            basis = widened(basis, len(s) // 2)
            product = a @ adjoint(basis)
            continue
        product = a @ adjoint(basis)
        residuals = np.linalg.norm(product - u * s.astype(a.real.dtype), axis=0)
        # A true value lies within its residual of each Ritz value, so a dropped one may yet deserve to stay.
        gains = np.divide(kept, s, out=np.zeros_like(s), where=kept > 0)
        error = np.hypot(norm(residuals * gains), norm(shrunk(s + residuals * (kept == 0)) - kept))
        rounding = 30 * np.finfo(a.dtype).eps * norm(s)
        if error > max(looseness * s[rank], rounding):
            continue
        if not looseness:
            rest = norm(a - (u * s.astype(a.real.dtype)) @ basis)
            if shrunk(np.r_[s[:rank], np.hypot(s[rank:], rest)])[rank:].any():
                return None
        np.matmul(u[:, :rank] * kept[:rank].astype(a.real.dtype), basis[:rank], out=a)
        return Found(kept, basis[: rank + SPARE - 1])
    return None
