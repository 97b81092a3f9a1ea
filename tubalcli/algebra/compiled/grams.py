"""The eigensolver of `eigen.py`, for Gram matrices that BLAS has formed.

The last axis of each matrix holds an entry's real part and any imaginary part.
"""

import numpy as np

from tubalcli.algebra.compiled import WIDTH
from tubalcli.algebra.compiled.eigen import FACTORS, TINY, column_at, decompose_group, two_vectors
from tubalcli.base.arrays import Array
from tubalcli.base.kernels import kernel, part


@part
def _gather(packed: Array, grams: Array, first: int, traces: Array) -> None:
    """Packs the conjugate of each matrix, divided by its trace, into a lane. Spare lanes repeat the last matrix."""
    n, parts = grams.shape[1], grams.shape[3]
    for lane in range(WIDTH):
        gram = grams[min(first + lane, len(grams) - 1)]
        trace = 0.0
        for j in range(n):
            trace += gram[j, j, 0]
        traces[lane], scale = trace, np.float32(1 / max(trace, TINY**2))
        for j in range(n):
            at = column_at(n, j)
            for i in range(j, n):
                packed[at + 2 * i, lane] = gram[j, i, 0] * scale
                packed[at + 2 * i + 1, lane] = gram[j, i, 1] * scale if parts == 2 else 0


@kernel(f"b1(f4[:, :, :, ::1], {FACTORS}, f4[:, ::1], f4[:, ::1])")
def decompose(grams: Array, packed: Array, taus: Array, bases: Array, values: Array, work: Array) -> bool:
    """Decomposes the Gram matrices, `WIDTH` at a time. Returns False if the QL sweeps did not converge."""
    for group in range(len(packed)):
        first, traces = group * WIDTH, work[-1]
        _gather(packed[group], grams, first, traces)
        if not decompose_group(packed[group], taus[group], bases[group], work, traces, values[first : first + WIDTH]):
            return False
    return True


@kernel(f"void(f4[:, :, :, ::1], intp[:, ::1], intp[::1], {FACTORS}, f4[:, ::1])")
def restore(out: Array, order: Array, counts: Array, packed: Array, taus: Array, bases: Array, z: Array) -> None:
    """Row j of out[m] becomes the conjugate of matrix m's eigenvector order[m, j], at least for j under counts[m]."""
    n, parts = out.shape[2], out.shape[3]
    for group in range(len(packed)):
        own = slice(group * WIDTH, (group + 1) * WIDTH)
        rows, wanted = out[own], counts[own].max()
        for start in range(0, wanted, 2):
            two_vectors(z, order[own], start, packed[group], taus[group], bases[group])
            for j in range(min(2, wanted - start)):
                for lane in range(len(rows)):
                    for i in range(n):
                        for each in range(parts):
                            rows[lane, start + j, i, each] = z[2 * (j * n + i) + each, lane]
