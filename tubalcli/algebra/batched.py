"""The eigendecomposition of `algebra/lapack.py` for many small matrices in single precision, by a compiled kernel."""

from itertools import accumulate, pairwise

import numpy as np

from tubalcli.algebra.compiled import ROWS_AT_ONCE, WIDTH, kernels
from tubalcli.base.arrays import Array, adjoint, on_cache_lines

_LONGEST_SIDE = {np.dtype(np.complex64): 180, np.dtype(np.float32): 100}  # beyond this, LAPACK is as fast
_TINY = 125_000  # multiplications in a Gram matrix. With more, BLAS makes it faster
_FEWEST = 8  # matrices. With fewer, most lanes are idle


def suits(matrices: Array) -> bool:
    return len(matrices) >= _FEWEST and min(matrices.shape[1:]) <= _LONGEST_SIDE.get(matrices.dtype, 0)


def _parts(matrices: Array) -> Array:
    """A view with a last axis for the real and, if there is one, the imaginary part."""
    return matrices[..., None].view(np.float32)


class _InLanes:
    """`values` holds Σ², descending. The kernels get `work` vectors of scratch space, and each group `kept` more."""

    def __init__(self, matrices: Array, work: int, kept: int = 0) -> None:
        n, groups = min(matrices.shape[1:]), -(-len(matrices) // WIDTH)
        lengths = kept, n * (n + 1), 2 * n, n * ROWS_AT_ONCE * -(-n // ROWS_AT_ONCE)
        ends = list(accumulate((groups * length for length in lengths), initial=work))
        room = on_cache_lines(ends[-1], WIDTH)
        self._work = room[:work]
        self._kept, *self._factors = (room[a:b].reshape(groups, (b - a) // groups, WIDTH) for a, b in pairwise(ends))
        self.values: Array = np.empty((len(matrices), n), np.float32)

    def _sort(self, has_converged: bool) -> None:
        if not has_converged:
            raise np.linalg.LinAlgError("the QL sweeps did not converge")
        self._order = np.argsort(-self.values, axis=1)
        self.values = np.sort(self.values, axis=1)[:, ::-1]


class BatchedEigen(_InLanes):
    """`vectors` gives the leading rows of Uᴴ, or of Vᴴ where the matrices are tall."""

    def __init__(self, matrices: Array) -> None:
        grams = kernels("grams")
        _, rows, columns = matrices.shape
        super().__init__(matrices, work=4 * min(rows, columns) + 1)
        gram = adjoint(matrices) @ matrices if rows > columns else matrices @ adjoint(matrices)
        self._restore, self._dtype = grams.restore, matrices.dtype
        self._sort(grams.decompose(_parts(np.ascontiguousarray(gram)), *self._factors, self.values, self._work))

    def vectors(self, counts: Array) -> Array:
        """The first `counts[i]` vectors of matrix i as rows. Further rows, up to the largest count, are filler."""
        count, n = self.values.shape
        rows = np.zeros((count, counts.max(), n), self._dtype)
        self._restore(_parts(rows), self._order, counts.astype(np.intp), *self._factors, self._work)
        return rows


class TinyEigen(_InLanes):
    """For contiguous complex matrices, whose products it works out too."""

    def __init__(self, matrices: Array) -> None:
        slices = kernels("slices")
        count, rows, columns = matrices.shape
        super().__init__(matrices, work=2 * (min(rows, columns) + 1) ** 2, kept=2 * rows * columns)
        steps = (2, 2 * columns) if rows > columns else (2 * columns, 2)
        self._given = _parts(matrices).reshape(count, -1), self._kept, *steps, *self._factors
        self._scale = slices.scale
        self._sort(slices.decompose(*self._given, self.values, self._work))

    def scale(self, gains: Array, ranks: Array) -> None:
        """Scales each matrix along its first `ranks` singular vectors by its `gains`, and drops the rest. In place."""
        self._scale(*self._given, self._order, gains.astype(np.float32, order="C"), ranks.astype(np.intp), self._work)


def is_tiny(matrices: Array) -> bool:
    """Whether they suit `TinyEigen`."""
    _, rows, columns = matrices.shape
    is_plain = matrices.dtype.kind == "c" and matrices.flags.c_contiguous
    return is_plain and suits(matrices) and min(rows, columns) * rows * columns <= _TINY


def in_lanes(matrices: Array) -> BatchedEigen | TinyEigen:
    return TinyEigen(matrices) if is_tiny(matrices) else BatchedEigen(matrices)
