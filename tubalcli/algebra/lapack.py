"""The stages of LAPACK's Hermitian eigensolver, and its QR, called without the GIL.

`numpy.linalg` computes single-precision input in double, and `scipy.linalg` holds the GIL. SciPy
also exports the routines as C pointers, which have neither fault. Calling the stages one by one
lets us see the eigenvalues first, and back-transform only the eigenvectors that are wanted.
"""

import ctypes
import re
from collections.abc import Callable
from functools import cache
from itertools import chain

import numpy as np
from scipy.linalg import cython_blas, cython_lapack

from tubalcli.base.arrays import Array, adjoint

# By dtype, the routines for the Gram matrix, the tridiagonal reduction, its eigenvectors, and the back-transformation.
_ROUTINES = {
    "f": ("ssyrk", "ssytrd", "sstedc", "sormtr"),
    "d": ("dsyrk", "dsytrd", "dstedc", "dormtr"),
    "F": ("cherk", "chetrd", "sstedc", "cunmtr"),
    "D": ("zherk", "zhetrd", "dstedc", "zunmtr"),
}
_QR = {"f": ("sgeqrf", "sorgqr"), "d": ("dgeqrf", "dorgqr"), "F": ("cgeqrf", "cungqr"), "D": ("zgeqrf", "zungqr")}
# The block size of the tridiagonal reduction, in columns, which is set through the size of its workspace. LAPACK's own
# choice of 32 is a tenth slower.
_PANEL = 16
_PLAIN = re.compile(rb"void \(((char|int|\w+_[sd]|\w+_complex|float|double) \*(, )?)+\)")


def _capsule(name: str) -> object:
    return (cython_blas if name.endswith("rk") else cython_lapack).__pyx_capi__[name]


def _signature(name: str) -> bytes:
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    return bytes(name_of(_capsule(name)))


@cache
def _callable_from_here() -> bool:
    """Returns whether every routine takes plain C ints. A SciPy built for 64-bit integers names another type."""
    try:
        return all(_PLAIN.fullmatch(_signature(name)) for name in chain(*_ROUTINES.values(), *_QR.values()))
    except (AttributeError, KeyError):
        return False


@cache
def _routine(name: str) -> Callable[..., None]:
    address_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    signature = _signature(name)
    arguments = [ctypes.c_void_p] * (signature.count(b",") + 1)
    return ctypes.CFUNCTYPE(None, *arguments)(address_of(_capsule(name), signature))


def _int(value: int) -> object:
    return ctypes.byref(ctypes.c_int(value))


def _addresses(stack: Array) -> range:
    """Returns the memory address of each item of a contiguous stack."""
    start, stride = stack.ctypes.data, stack[0].nbytes
    return range(start, start + stack.nbytes, stride)


class _Staged:
    """The eigendecomposition of the smaller Gram matrix of each matrix A = UΣVᴴ of a stack.

    `values` holds Σ², descending. `vectors` gives the leading rows of Uᴴ where A is wide or
    square, and of Vᴴ where it is tall. With `values_only`, it costs about half, and has no vectors.
    """

    def __init__(self, matrices: Array, *, values_only: bool = False) -> None:
        matrices = np.ascontiguousarray(matrices)
        count, rows, columns = matrices.shape
        n, dtype, real = min(rows, columns), matrices.dtype, matrices.real.dtype
        gram, reduce, solve, self._restore = map(_routine, _ROUTINES[dtype.char])
        self._reflectors, self._tau = np.empty((count, n, n), dtype), np.empty((count, n), dtype)
        self._basis = np.empty((count, n, n), real)
        self._work = np.empty(64 * n + 4160, dtype)
        diagonal, beside = np.empty((count, n), real), np.empty(n, real)
        scratch, integers = np.empty(n * n + 4 * n + 1, real), np.empty(5 * n + 3, np.intc)
        constants = np.array([1, 0], real)

        # LAPACK reads our row-major matrix as its transpose.
        side = b"N" if rows > columns else b"C" if dtype.kind == "c" else b"T"
        order, depth, leading = _int(n), _int(max(rows, columns)), _int(columns)
        (one, zero), e = _addresses(constants), beside.ctypes.data
        work = (self._work.ctypes.data, _int(_PANEL * n))
        spare = (scratch.ctypes.data, _int(scratch.size), integers.ctypes.data, _int(integers.size))
        info = ctypes.c_int()
        status = ctypes.byref(info)
        stacks = (matrices, self._reflectors, self._tau, diagonal, self._basis)
        for a, g, tau, d, z in zip(*map(_addresses, stacks), strict=True):
            gram(b"L", side, order, depth, one, a, leading, zero, g, order)
            reduce(b"L", order, g, order, d, e, tau, *work, status)
            solve(b"N" if values_only else b"I", order, d, e, z, order, *spare, status)
            if info.value:
                raise np.linalg.LinAlgError("the tridiagonal eigensolver did not converge")
        self.values: Array = diagonal[:, ::-1]

    def vectors(self, counts: Array) -> Array:
        """Returns the first `counts[i]` vectors of matrix i as rows, with filler rows up to the largest count."""
        n = self._basis.shape[1]
        rows = self._basis[:, ::-1][:, : counts.max()].astype(self._reflectors.dtype, order="C")
        order, status = _int(n), _int(0)
        work = (self._work.ctypes.data, _int(self._work.size))
        stacks = (self._reflectors, self._tau, rows)
        for count, g, tau, z in zip(counts.tolist(), *map(_addresses, stacks), strict=True):
            self._restore(b"L", b"L", b"N", order, _int(count), g, order, tau, z, order, *work, status)
        return rows


class _Portable:
    """A NumPy fallback with the interface of `_Staged`. It takes about twice as long."""

    def __init__(self, matrices: Array, *, values_only: bool = False) -> None:
        tall = matrices.shape[1] > matrices.shape[2]
        values, self._basis = np.linalg.eigh(adjoint(matrices) @ matrices if tall else matrices @ adjoint(matrices))
        self.values: Array = values[:, ::-1]

    def vectors(self, counts: Array) -> Array:
        return np.ascontiguousarray(adjoint(self._basis)[:, ::-1][:, : counts.max()])


def gram_eigen(matrices: Array, *, values_only: bool = False) -> _Staged | _Portable:
    return (_Staged if _callable_from_here() else _Portable)(matrices, values_only=values_only)


def orthonormalise(rows: Array) -> tuple[Array, Array]:
    """Orthonormalises the rows of a wide matrix by Householder QR. It may overwrite `rows`.

    Returns the orthonormal rows, and each original row's distance from the span of the rows before it.
    """
    if not _callable_from_here():
        q, r = np.linalg.qr(rows.T)
        return q.T, np.abs(r.diagonal())
    rows = np.ascontiguousarray(rows)
    (count, length), (factor, expand) = map(_int, rows.shape), map(_routine, _QR[rows.dtype.char])
    tau, work = np.empty(len(rows), rows.dtype), np.empty(64 * len(rows), rows.dtype)
    rest = rows.ctypes.data, length, tau.ctypes.data, work.ctypes.data, _int(work.size), _int(0)
    factor(length, count, *rest)
    distances = np.abs(rows.diagonal())
    expand(length, count, count, *rest)
    return rows, distances
