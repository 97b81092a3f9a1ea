"""The eigendecomposition of `algebra/lapack.py` for many small matrices in single precision, by a compiled kernel."""

import numpy as np

from tubalcli.algebra.compiled import ROWS_AT_ONCE, WIDTH, kernels
from tubalcli.base.arrays import Array, adjoint, on_cache_lines

# The longest shorter side that the kernel takes, by dtype. Beyond it, LAPACK is as fast.
_LONGEST_SIDE = {np.dtype(np.complex64): 180, np.dtype(np.float32): 100}
_TINY = 125_000  # the most multiplications in a Gram matrix that the kernel forms itself. With more, BLAS is faster
_FEWEST = 8  # the fewest matrices that the kernel takes. With fewer, most SIMD lanes are idle


def suits(matrices: Array) -> bool:
    return len(matrices) >= _FEWEST and min(matrices.shape[1:]) <= _LONGEST_SIDE.get(matrices.dtype, 0)


def _parts(matrices: Array) -> Array:
    """Returns a view with an extra last axis, which holds the real part and any imaginary part."""
    return matrices[..., None].view(np.float32)


class _InLanes:
    """The base of the eigensolvers that put one matrix in each SIMD lane. `values` holds Σ², descending."""

    def __init__(self, matrices: Array) -> None:
        n, groups = min(matrices.shape[1:]), -(-len(matrices) // WIDTH)
        lengths = n * (n + 1), 2 * n, n * ROWS_AT_ONCE * -(-n // ROWS_AT_ONCE)
        self._factors = [on_cache_lines(groups, length, WIDTH) for length in lengths]
        self.values: Array = np.empty((len(matrices), n), np.float32)

    def _sort(self, has_converged: bool) -> None:
        if not has_converged:
            raise np.linalg.LinAlgError("the QL sweeps did not converge")
        self._order = np.argsort(-self.values, axis=1)
        self.values = np.sort(self.values, axis=1)[:, ::-1]


class BatchedEigen(_InLanes):
    """The compiled eigendecomposition of Gram matrices that BLAS forms.

    `vectors` gives the leading rows of Uᴴ, or of Vᴴ where the matrices are tall.
    """

    def __init__(self, matrices: Array) -> None:
        grams = kernels("grams")
        super().__init__(matrices)
        _, rows, columns = matrices.shape
        gram = adjoint(matrices) @ matrices if rows > columns else matrices @ adjoint(matrices)
        self._restore, self._dtype = grams.restore, matrices.dtype
        self._work = on_cache_lines(4 * min(rows, columns) + 1, WIDTH)
        self._sort(grams.decompose(_parts(np.ascontiguousarray(gram)), *self._factors, self.values, self._work))

    def vectors(self, counts: Array) -> Array:
        """Returns the first `counts[i]` vectors of matrix i as rows, with filler rows up to the largest count."""
        count, n = self.values.shape
        rows = np.zeros((count, counts.max(), n), self._dtype)
        self._restore(_parts(rows), self._order, counts.astype(np.intp), *self._factors, self._work)
        return rows


class TinyEigen(_InLanes):
    """The compiled eigendecomposition for tiny, contiguous complex matrices.

    The kernel also does their matrix products.
    """

    def __init__(self, matrices: Array) -> None:
        slices = kernels("slices")
        super().__init__(matrices)
        (count, rows, columns), n = matrices.shape, self.values.shape[1]
        steps = (2, 2 * columns) if rows > columns else (2 * columns, 2)
        lanes = on_cache_lines(-(-count // WIDTH), 2 * rows * columns, WIDTH)
        self._given = _parts(matrices).reshape(count, -1), lanes, *steps, *self._factors
        self._scale, self._work = slices.scale, on_cache_lines(2 * (n + 1) ** 2, WIDTH)
        self._sort(slices.decompose(*self._given, self.values, self._work))

    def scale(self, gains: Array, ranks: Array) -> None:
        """Scales each matrix along its first `ranks` singular vectors by its `gains`, and drops the rest. In place."""
        self._scale(*self._given, self._order, gains.astype(np.float32, order="C"), ranks.astype(np.intp), self._work)


def is_tiny(matrices: Array) -> bool:
    """Returns whether the matrices suit `TinyEigen`."""
    _, rows, columns = matrices.shape
    is_plain = matrices.dtype.kind == "c" and matrices.flags.c_contiguous
    return is_plain and suits(matrices) and min(rows, columns) * rows * columns <= _TINY


def in_lanes(matrices: Array) -> BatchedEigen | TinyEigen:
    return TinyEigen(matrices) if is_tiny(matrices) else BatchedEigen(matrices)
