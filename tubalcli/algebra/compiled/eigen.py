"""Eigenvectors of many small Hermitian matrices, `WIDTH` at once: each lane of a vector belongs to another matrix.

The steps are LAPACK's: Householder reflections to a real tridiagonal form, QL sweeps with explicit shifts, and the
reflections again on the vectors. No step branches on one matrix's values. A matrix that has converged goes along with
the others, which does it no harm.

A group's matrices are kept as their lower triangles, column after column. An entry is two vectors, its real and its
imaginary part.
"""

from typing import Any

import numpy as np

from tubalcli.algebra.compiled import ROWS_AT_ONCE
from tubalcli.algebra.compiled.wide import all_within, filled, load, root, size_of, store, with_sign
from tubalcli.base.arrays import Array
from tubalcli.base.kernels import part

TINY = 1e-15  # prevents division by zero, for matrices scaled to unit trace. Its square is still a normal float32
# The Numba types of three arguments: each group's reflections, their τ, and its basis.
FACTORS = ", ".join(3 * ["f4[:, :, ::1]"])
_EPSILON = float(np.finfo(np.float32).eps)
_MOST_SWEEPS = 40  # the most QL sweeps for one eigenvalue; two or three are usual


@part
def column_at(n: int, j: int) -> int:
    """Returns the offset of column j in a packed triangle. Entry (i, j) lies at this offset plus 2·i."""
    return j * (2 * n - j - 1)


@part
def _make_reflection(packed: Array, n: int, k: int) -> tuple[Any, Any, Any]:
    """Turns column k, under the diagonal, into the v of I − τ·v·vᴴ, which takes it to (β, 0, …). Returns β and τ."""
    at, zero = column_at(n, k), filled(0)
    re, im = load(packed, at + 2 * k + 2), load(packed, at + 2 * k + 3)
    re = re + with_sign(filled(TINY), re)
    square = re * re + im * im
    for i in range(at + 2 * k + 4, at + 2 * n):
        square = square + load(packed, i) * load(packed, i)
    beta = zero - with_sign(root(square), re)
    lead = re - beta
    size = lead * lead + im * im
    over_re, over_im = lead / size, zero - im / size
    store(packed, at + 2 * k + 2, filled(1))
    store(packed, at + 2 * k + 3, zero)
    for i in range(at + 2 * k + 4, at + 2 * n, 2):
        x_re, x_im = load(packed, i), load(packed, i + 1)
        store(packed, i, x_re * over_re - x_im * over_im)
        store(packed, i + 1, x_re * over_im + x_im * over_re)
    return beta, zero - lead / beta, zero - im / beta


@part
def _times_vector(out: Array, packed: Array, n: int, k: int) -> None:
    """Sets out = A·v, where A is the trailing submatrix after column k, and v is stored in column k."""
    v, zero = column_at(n, k), filled(0)
    for i in range(2 * k + 2, 2 * n):
        store(out, i, zero)
    for j in range(k + 1, n):
        at = column_at(n, j)
        vj_re, vj_im, diagonal = load(packed, v + 2 * j), load(packed, v + 2 * j + 1), load(packed, at + 2 * j)
        rr, ri, ii, ir = load(out, 2 * j) + diagonal * vj_re, load(out, 2 * j + 1) + diagonal * vj_im, zero, zero
        for i in range(2 * j + 2, 2 * n, 2):
            a_re, a_im = load(packed, at + i), load(packed, at + i + 1)
            v_re, v_im = load(packed, v + i), load(packed, v + i + 1)
            store(out, i, load(out, i) + a_re * vj_re - a_im * vj_im)
            store(out, i + 1, load(out, i + 1) + a_re * vj_im + a_im * vj_re)
            rr, ri, ii, ir = rr + a_re * v_re, ri + a_re * v_im, ii + a_im * v_im, ir + a_im * v_re
        store(out, 2 * j, rr + ii)
        store(out, 2 * j + 1, ri - ir)


@part
def _reflect_matrix(packed: Array, w: Array, n: int, k: int, tau_re: Any, tau_im: Any) -> None:
    """A ← A − v·wᴴ − w·vᴴ, with w = τ·A·v − ½|τ|²(vᴴ·A·v)·v."""
    v, form = column_at(n, k), filled(0)
    _times_vector(w, packed, n, k)
    for i in range(2 * k + 2, 2 * n):
        form = form + load(packed, v + i) * load(w, i)
    form = form * filled(0.5) * (tau_re * tau_re + tau_im * tau_im)
    for i in range(2 * k + 2, 2 * n, 2):
        p_re, p_im = load(w, i), load(w, i + 1)
        store(w, i, tau_re * p_re - tau_im * p_im - form * load(packed, v + i))
        store(w, i + 1, tau_re * p_im + tau_im * p_re - form * load(packed, v + i + 1))
    for j in range(k + 1, n):
        at = column_at(n, j)
        vj_re, vj_im, wj_re, wj_im = (
            load(packed, v + 2 * j),
            load(packed, v + 2 * j + 1),
            load(w, 2 * j),
            load(w, 2 * j + 1),
        )
        for i in range(2 * j, 2 * n, 2):
            v_re, v_im, w_re, w_im = load(packed, v + i), load(packed, v + i + 1), load(w, i), load(w, i + 1)
            a_re, a_im = load(packed, at + i), load(packed, at + i + 1)
            store(packed, at + i, a_re - v_re * wj_re - v_im * wj_im - w_re * vj_re - w_im * vj_im)
            store(packed, at + i + 1, a_im - v_im * wj_re + v_re * wj_im - w_im * vj_re + w_re * vj_im)


@part
def _rotate_rows(basis: Array, cosines: Array, sines: Array, n: int, first: int) -> None:
    """Applies a sweep's rotations to the basis, four rows at a time to hide the latency of each row's updates."""
    for row in range(0, n, ROWS_AT_ONCE):
        r0, r1, r2, r3 = row * n, (row + 1) * n, (row + 2) * n, (row + 3) * n
        z0, z1, z2, z3 = (
            load(basis, r0 + n - 1),
            load(basis, r1 + n - 1),
            load(basis, r2 + n - 1),
            load(basis, r3 + n - 1),
        )
        for i in range(n - 2, first - 1, -1):
            c, s = load(cosines, i), load(sines, i)
            z0, z1 = _rotate(basis, r0 + i, z0, c, s), _rotate(basis, r1 + i, z1, c, s)
            z2, z3 = _rotate(basis, r2 + i, z2, c, s), _rotate(basis, r3 + i, z3, c, s)
        store(basis, r0 + first, z0)
        store(basis, r1 + first, z1)
        store(basis, r2 + first, z2)
        store(basis, r3 + first, z3)


@part
def _rotate(basis: Array, at: int, later: Any, c: Any, s: Any) -> Any:
    """Applies a Givens rotation to the entry at `at` and `later`. Stores the second result, and returns the first."""
    entry = load(basis, at)
    store(basis, at + 1, s * entry + c * later)
    return c * entry - s * later


@part
def _sweep(d: Array, e: Array, cosines: Array, sines: Array, n: int, first: int) -> None:
    """One QL step, with Wilkinson's shift, on the tridiagonal matrix from row `first` on."""
    tiny, beside = filled(TINY), load(e, first)
    half = (load(d, first + 1) - load(d, first)) * filled(0.5)
    shift = load(d, first) - beside * beside / (half + with_sign(root(half * half + beside * beside) + tiny, half))
    p, c, s = load(d, n - 1) - shift, filled(1), filled(0)
    for i in range(n - 2, first - 1, -1):
        p, beside, diagonal = p + with_sign(tiny, p), load(e, i), load(d, i) - shift
        g, h, r = c * beside, c * p, root(p * p + beside * beside)
        store(e, i + 1, s * r)
        s, c = beside / r, p / r
        p = c * diagonal - s * g
        store(d, i + 1, h + s * (c * g + s * diagonal) + shift)
        store(cosines, i, c)
        store(sines, i, s)
    store(e, first, s * p)
    store(d, first, c * p + shift)


@part
def _diagonalise(d: Array, e: Array, basis: Array, work: Array, n: int) -> bool:
    cosines, sines = work[:n], work[n:]
    basis[:] = 0
    for i in range(n):
        store(basis, i * n + i, filled(1))
    for first in range(n - 1):
        sweeps = 0
        while not all_within(size_of(load(e, first)), filled(_EPSILON) * (size_of(load(d, first)) + filled(1 / n))):
            if (sweeps := sweeps + 1) > _MOST_SWEEPS:
                return False
            _sweep(d, e, cosines, sines, n, first)
            _rotate_rows(basis, cosines, sines, n, first)
    return True


@part
def decompose_group(packed: Array, taus: Array, basis: Array, work: Array, traces: Array, values: Array) -> bool:
    """Decomposes a group of packed triangles with unit trace, and returns whether the QL sweeps converged.

    The reflections are left in `packed` and `taus`, and the tridiagonal form's eigenvectors in `basis`. `values` gets
    the eigenvalues, multiplied by `traces`.

    The tridiagonal matrix is taken in reverse. Its small end then converges first, under small shifts.
    """
    n = values.shape[1]
    d, e = work[2 * n : 3 * n], work[3 * n : 4 * n]
    for k in range(n - 1):
        beta, tau_re, tau_im = _make_reflection(packed, n, k)
        _reflect_matrix(packed, work, n, k, tau_re, tau_im)
        store(e, n - 2 - k, beta)
        store(taus, 2 * k, tau_re)
        store(taus, 2 * k + 1, tau_im)
    for k in range(n):
        store(d, n - 1 - k, load(packed, column_at(n, k) + 2 * k))
    has_converged = _diagonalise(d, e, basis, work, n)
    for lane in range(len(values)):
        for k in range(n):
            values[lane, k] = d[k, lane] * traces[lane]
    return bool(has_converged)


@part
def _reflect_two(z: Array, packed: Array, n: int, k: int, tau_re: Any, tau_im: Any) -> None:
    """z ← z − τ·(vᴴ·z)·v, for the two vectors in `z`."""
    v, second = column_at(n, k), 2 * n
    a_rr = a_ii = a_ri = a_ir = b_rr = b_ii = b_ri = b_ir = filled(0)
    for i in range(2 * k + 2, 2 * n, 2):
        v_re, v_im = load(packed, v + i), load(packed, v + i + 1)
        re, im = load(z, i), load(z, i + 1)
        a_rr, a_ii, a_ri, a_ir = a_rr + v_re * re, a_ii + v_im * im, a_ri + v_re * im, a_ir + v_im * re
        re, im = load(z, second + i), load(z, second + i + 1)
        b_rr, b_ii, b_ri, b_ir = b_rr + v_re * re, b_ii + v_im * im, b_ri + v_re * im, b_ir + v_im * re
    re, im = a_rr + a_ii, a_ri - a_ir
    a_re, a_im = tau_re * re - tau_im * im, tau_re * im + tau_im * re
    re, im = b_rr + b_ii, b_ri - b_ir
    b_re, b_im = tau_re * re - tau_im * im, tau_re * im + tau_im * re
    for i in range(2 * k + 2, 2 * n, 2):
        v_re, v_im = load(packed, v + i), load(packed, v + i + 1)
        store(z, i, load(z, i) - a_re * v_re + a_im * v_im)
        store(z, i + 1, load(z, i + 1) - a_re * v_im - a_im * v_re)
        store(z, second + i, load(z, second + i) - b_re * v_re + b_im * v_im)
        store(z, second + i + 1, load(z, second + i + 1) - b_re * v_im - b_im * v_re)


@part
def two_vectors(z: Array, order: Array, start: int, packed: Array, taus: Array, basis: Array) -> None:
    """Writes each matrix's eigenvectors order[lane, start] and order[lane, start + 1] to `z`.

    If `start` is the last position, that eigenvector is written twice.
    """
    n = order.shape[1]
    z[: 4 * n] = 0
    for j in range(2):
        for lane in range(len(order)):
            column = order[lane, min(start + j, n - 1)]
            for i in range(n):
                z[2 * (j * n + i), lane] = basis[(n - 1 - i) * n + column, lane]
    for k in range(n - 2, -1, -1):
        _reflect_two(z, packed, n, k, load(taus, 2 * k), load(taus, 2 * k + 1))
