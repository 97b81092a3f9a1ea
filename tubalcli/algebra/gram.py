"""The spectral map of a stack of matrices through their Gram matrices.

With AAᴴ = UΣ²Uᴴ, the map is U·(f(Σ)/Σ)·UᴴA, so the other factor is never formed. The price is
that singular values under about √ε·σ_max are lost; `GramFactors.shrink` notices when they matter.
"""

import numpy as np

from tubalcli.algebra.batched import TinyEigen, in_lanes, suits
from tubalcli.algebra.lapack import gram_eigen
from tubalcli.algebra.svd import Shrinker
from tubalcli.base.arrays import Array, adjoint
from tubalcli.base.threads import pieces, spread

COARSE = 0.25  # the relative error in σ² that a surviving value may have, unless a finer `accuracy` is asked for
# A projection is split among threads only if its longer side exceeds this, since BLAS repacks its factors for each
# piece.
_SHORTEST_PIECE = 256
_MOST_PIECES = 8


class GramFactors:
    """The singular values of a stack of matrices and, on demand, their vectors on the shorter side."""

    def __init__(self, matrices: Array, accuracy: float = COARSE, *, compiled: bool = False) -> None:
        self._eigen = in_lanes(matrices) if compiled and suits(matrices) else gram_eigen(matrices)
        self.values: Array = np.sqrt(np.maximum(self._eigen.values, 0), dtype=float)
        self._blur = np.finfo(matrices.dtype).eps / accuracy

    def shrink(self, shrinker: Shrinker, slices: Array) -> tuple[Array, Array]:
        return resolved(self.values, self._blur, shrinker, slices)

    def vectors(self, counts: Array) -> Array:
        """Returns the first `counts[i]` vectors of matrix i as rows, with filler rows up to the largest count."""
        assert not isinstance(self._eigen, TinyEigen)
        return self._eigen.vectors(counts)

    def far_vectors(self, matrices: Array, i: int, count: int) -> Array:
        """Returns the first `count` singular vectors of matrix i on its longer side.

        They are the rows of Vᴴ for that matrix if it is wide, and for its transpose if it is tall.
        """
        near = self.vectors(count * (np.arange(len(matrices)) == i))[i].astype(matrices.dtype)
        far: Array = near.conj() @ matrices[i].T if matrices.shape[1] > matrices.shape[2] else near @ matrices[i]
        return far / np.maximum(np.linalg.norm(far, axis=1, keepdims=True), np.finfo(far.dtype).tiny)

    def apply(self, matrices: Array, kept: Array) -> None:
        """Gives the matrices the singular values `kept`, in place. The factors cannot be used afterwards."""
        ranks, gains = surviving(kept), gains_of(kept, self.values)
        if isinstance(self._eigen, TinyEigen):
            self._eigen.scale(gains, ranks)
            return
        basis = self._eigen.vectors(ranks)
        del self._eigen  # the eigensolver's workspace is as large as the matrices
        project(matrices, basis, gains)


def resolved(values: Array, blur: float, shrinker: Shrinker, slices: Array) -> tuple[Array, Array]:
    """Returns the shrunk singular values, and a flag for each matrix that might keep a value too small to resolve.

    A value is unresolved if its square is less than `blur` times the square of the largest.
    """
    floor = np.sqrt(blur) * values[:, :1]
    lost, kept = values < floor, shrinker(np.maximum(values, floor), slices)
    return np.where(lost, 0.0, kept), (lost & (kept > 0)).any(axis=1)


def gains_of(kept: Array, values: Array) -> Array:
    """Returns the ratio of each new singular value to the old one, or 0 where the new value is 0."""
    return np.divide(kept, values, out=np.zeros_like(kept), where=kept > 0)


def gram_values(matrices: Array) -> Array:
    """Returns the singular values from the Gram matrices, without computing any vectors."""
    return np.sqrt(np.maximum(gram_eigen(matrices, values_only=True).values, 0), dtype=float)


def surviving(kept: Array) -> Array:
    """Returns, for each row, the position after its last non-zero value."""
    return ((kept > 0) * np.arange(1, kept.shape[1] + 1)).max(axis=1)


def project(matrices: Array, basis: Array, gains: Array) -> None:
    """Scale each matrix along the rows of its `basis` by its `gains`, and drop the rest. In place."""
    _, rows, columns = matrices.shape
    rank, short, long = basis.shape[1], min(rows, columns), max(rows, columns)
    basis = basis.astype(matrices.dtype, copy=False)
    scaled = adjoint(basis) * gains[:, None, :rank].astype(matrices.real.dtype)
    is_square = 2 * rank * long > short * (rank + long)  # one square projector is cheaper than two thin products
    projector = scaled @ basis if is_square else None

    def apply(piece: slice) -> None:
        part = matrices[:, :, piece] if rows <= columns else matrices[:, piece]
        if projector is not None:
            part[...] = projector @ part if rows <= columns else part @ projector
        elif rows <= columns:
            np.matmul(scaled, basis @ part, out=part)
        else:
            np.matmul(part @ scaled, basis, out=part)

    spread(apply, pieces(long, max(_SHORTEST_PIECE, long // _MOST_PIECES)))
