"""Operators Φ, through which data are measured. Each knows how to solve with its Gram matrix ΦΦᵀ."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from math import prod
from typing import Any

import numpy as np
import numpy.typing as npt
import scipy.linalg

from tubalcli.base.arrays import Array, Shape
from tubalcli.base.backend.tensors import Constant, contiguous, fft, hosted, is_tensor, namespace, to_host
from tubalcli.base.errors import InputError, shape_text
from tubalcli.base.limits import require_memory
from tubalcli.base.threads import blas_threads
from tubalcli.optim.maps import require_adjoint
from tubalcli.optim.systems import conjugate_gradients

Solve = Callable[[Array], Array]

_GRAM_TOL = 1e-7  # the relative tolerance of a solve with the Gram matrix by conjugate gradients
_GRAM_STEPS = 300  # the most conjugate gradient steps in a solve with the Gram matrix


class Operator(ABC):
    """A linear map from a real array of `shape` to measurements of `measured_shape`, which may be complex.

    Its methods take NumPy's arrays or PyTorch's tensors, and give the same kind back.
    """

    shape: Shape
    measured_shape: Shape
    is_complex = False
    summed_axes: tuple[int, ...] = ()  # the axes along which the operator sums entries

    @abstractmethod
    def apply(self, x: Array) -> Array:
        """The measurements of an array."""

    @abstractmethod
    def adjoint(self, y: Array) -> Array:
        """The real array for which ⟨x, adjoint(y)⟩ is the real part of ⟨apply(x), y⟩."""

    @abstractmethod
    def gram_solver(self, ridge: float) -> Solve:
        """Returns a function that applies (ΦΦᵀ + ridge·I)⁻¹. Its result may be wrong in the null space of Φᵀ."""

    @property
    def count(self) -> int:
        """The number of independent real measurements, or a bound on it."""
        return min(prod(self.measured_shape) * (1 + self.is_complex), prod(self.shape))

    def gram(self, y: Array) -> Array:
        return self.apply(self.adjoint(y))

    def checked(self, measured: Array) -> Array:
        """Returns a user's measurements in `measured_shape`, or refuses them if their shape does not match."""
        if measured.squeeze().shape != tuple(n for n in self.measured_shape if n > 1):
            shapes = f"{shape_text(measured.shape)}, and the operator gives {shape_text(self.measured_shape)}"
            raise InputError(f"the measurements are {shapes} from {shape_text(self.shape)} data; they must match")
        return measured.reshape(self.measured_shape)

    def _given(self, x: Any) -> Array:
        if np.shape(x) != self.shape:
            raise InputError(f"the array is {shape_text(np.shape(x))}, and the operator takes {shape_text(self.shape)}")
        return x if is_tensor(x) else np.asarray(x)


def _numbers(values: Any, name: str, kinds: str = "biuf") -> Array:
    array = to_host(values)
    if array.dtype.kind not in kinds or not np.isfinite(array).all() or not array.any():
        raise InputError(f"{name} must hold finite{' real' * ('c' not in kinds)} numbers, and not only zeros")
    return array


def _times(diagonal: Array) -> Solve:
    constant = Constant(diagonal)
    return lambda y: constant.beside(y) * y


def dense_bytes(rows: int, columns: int) -> int:
    """Returns the bytes taken by a dense measurement matrix, its Gram matrix and the Cholesky factor."""
    return 8 * rows * (columns + 2 * rows)


def admit_dense(rows: int, columns: int) -> None:
    require_memory(dense_bytes(rows, columns), f"a dense {rows}x{columns} matrix of measurements")


class Linear(Operator):
    """Any linear measurements of the flattened array: `matrix @ x.ravel()`.

    Parameters
    ----------
    matrix : array, sparse matrix or LinearOperator
        The matrix Φ. A LinearOperator may be SciPy's or PyLops's. It must have an adjoint, which is tested.
    shape : sequence of int
        The shape of the array that is measured.

    Examples
    --------
    >>> import numpy as np
    >>> from tubalcli.optim import Linear
    >>> Linear(np.ones((5, 24)), (4, 3, 2)).apply(np.ones((4, 3, 2))).tolist()
    [24.0, 24.0, 24.0, 24.0, 24.0]
    """

    def __init__(self, matrix: Any, shape: Sequence[int]) -> None:
        from scipy.sparse import issparse
        from scipy.sparse.linalg import aslinearoperator

        self.shape, sides = tuple(map(int, shape)), np.shape(matrix)
        if len(sides) != 2 or sides[1] != prod(self.shape) or min(self.shape, default=0) < 1:
            raise InputError(
                f"the matrix is {shape_text(sides)}, and {shape_text(self.shape)} data needs {prod(self.shape)} columns"
            )
        self.measured_shape, self._dense = (int(sides[0]),), None
        if not issparse(matrix) and not hasattr(matrix, "matvec"):
            admit_dense(*sides)
            matrix = _numbers(matrix, "the matrix", "biufc")
            matrix = matrix.astype(np.result_type(matrix, float), copy=False)
            self._dense = None if np.iscomplexobj(matrix) else Constant(matrix)
        self._matrix = aslinearoperator(matrix)
        try:
            self.is_complex = bool(np.iscomplexobj(self.apply(np.ones(self.shape))))
            require_adjoint(self.apply, self.adjoint, self.shape)
        except NotImplementedError:
            raise InputError("the operator has no adjoint; give it an rmatvec") from None
        except ValueError as error:
            raise InputError(f"the operator: {error}") from None

    def apply(self, x: Array) -> Array:
        """Returns the measurements of `x`.

        Only a real dense matrix works on a device; any other uses SciPy on the host.
        """
        vector = contiguous(self._given(x), float).reshape(-1)
        return self._dense.beside(vector) @ vector if self._dense else hosted(self._matrix.matvec)(vector).ravel()

    def adjoint(self, y: Array) -> Array:
        y = y if is_tensor(y) else np.asarray(y)
        vector = self._dense.beside(y).T @ y if self._dense else hosted(self._matrix.rmatvec)(y)
        return vector.real.reshape(self.shape)

    def gram_solver(self, ridge: float) -> Solve:
        if self._dense is None:
            return hosted(
                lambda y: conjugate_gradients(lambda z: self.gram(z) + ridge * z, y, 0 * y, _GRAM_TOL, _GRAM_STEPS)
            )
        with blas_threads():
            gram = self._dense.values @ self._dense.values.T
            gram[np.diag_indices_from(gram)] += ridge
            upper = Constant(scipy.linalg.cholesky(gram.T, overwrite_a=True, check_finite=False))

        def solve(y: Array) -> Array:
            if is_tensor(y):
                return namespace(y).cholesky_solve(y[:, None], upper.beside(y), upper=True)[:, 0]
            return scipy.linalg.cho_solve((upper.values, False), y, check_finite=False)

        return solve


class Snapshot(Operator):
    """One coded picture of all the frames or bands: `(masks * x).sum(-1)`.

    Parameters
    ----------
    masks : array_like
        One mask for each frame or band, stacked in the shape of the data.
    shift : int
        Before the sum, each band is shifted this many columns further than the one before, as in CASSI. The snapshot is
        wider by the total shift.
    snapshots : int
        The number of snapshots. Each codes the next run of frames with the same masks. Several snapshots are stacked
        along a last axis.

    Examples
    --------
    >>> import numpy as np
    >>> from tubalcli.optim import Snapshot
    >>> Snapshot(np.ones((1, 2, 3)), shift=1).apply(np.ones((1, 2, 3))).tolist()
    [[1.0, 2.0, 2.0, 1.0]]
    """

    def __init__(self, masks: npt.ArrayLike, shift: int = 0, snapshots: int = 1) -> None:
        given = _numbers(masks, "the masks")
        if given.ndim < 3:
            raise InputError(f"the masks are {shape_text(given.shape)}; give rows x columns x frames, one for each")
        if not all(isinstance(each, int | np.integer) for each in (shift, snapshots)) or shift < 0 or snapshots < 1:
            raise InputError("shift must be a whole number from 0, and snapshots one from 1")
        rows, columns, *others, run = given.shape
        self.shape, self.summed_axes = (*given.shape[:-1], run * snapshots), (given.ndim - 1,)
        self.measured_shape = (rows, columns + shift * (run - 1), *others, *[snapshots] * (snapshots > 1))
        run_masks = np.ascontiguousarray(np.moveaxis(given, -1, 0), np.result_type(given, np.float32))
        self._masks = [Constant(mask) for mask in run_masks] * snapshots
        self._places: list[Any] = [
            (slice(None), slice(shift * frame, shift * frame + columns), ..., *[number] * (snapshots > 1))
            for number in range(snapshots)
            for frame in range(run)
        ]
        every_mask = np.stack([mask.values for mask in self._masks], axis=-1)
        self._weights = Constant(self.apply(every_mask))  # the diagonal of its Gram matrix

    @property
    def count(self) -> int:
        return int(np.count_nonzero(self._weights.values))

    def apply(self, x: Array) -> Array:
        xp = namespace(x)
        frames = xp.moveaxis(self._given(x), -1, 0)
        dtype = xp.result_type(frames, self._masks[0].beside(x))
        snapshot = xp.zeros(self.measured_shape, dtype=dtype, device=frames.device)
        for place, mask, frame in zip(self._places, self._masks, frames, strict=True):
            snapshot[place] += mask.beside(x) * frame
        return snapshot

    def adjoint(self, y: Array) -> Array:
        frames = [mask.beside(y) * y[place] for place, mask in zip(self._places, self._masks, strict=True)]
        return namespace(y).moveaxis(namespace(y).stack(frames), 0, -1)

    def gram(self, y: Array) -> Array:
        return self._weights.beside(y) * y

    def gram_solver(self, ridge: float) -> Solve:
        return _times((self._weights.values > 0) / (self._weights.values + ridge))


class Fourier(Operator):
    """Some Fourier coefficients of each frame: `np.fft.fftn(x, axes=axes, norm="ortho")[observed]`.

    The array is real. The measurements may also come as the whole spectrum, whose other entries are never read.

    Parameters
    ----------
    observed : array_like of bool
        True where a coefficient is known, in the shape of the data. The zero frequency is at index 0.
    axes : sequence of int
        The axes that are transformed.

    Examples
    --------
    >>> import numpy as np
    >>> from tubalcli.optim import Fourier
    >>> Fourier(np.eye(2, dtype=bool)).apply(np.ones((2, 2))).real.tolist()
    [2.0, 0.0]
    """

    is_complex = True

    def __init__(self, observed: npt.ArrayLike, axes: Sequence[int] = (0, 1)) -> None:
        given = _numbers(observed, "observed")
        if not np.isin(given, (0, 1)).all():
            raise InputError("observed must be true or false for each coefficient")
        if not axes or not all(-given.ndim <= axis < given.ndim for axis in axes):
            raise InputError(f"the axes {tuple(axes)} are not those of {shape_text(given.shape)} data")
        self._observed, self._axes, self.shape = given.astype(bool), tuple({a % given.ndim for a in axes}), given.shape
        self.measured_shape, self._index = (int(self._observed.sum()),), Constant(np.flatnonzero(self._observed))

    @cached_property
    def _mirrored(self) -> Array:
        """A mask of the frequencies whose opposite is observed.

        For a real array, the two coefficients are conjugate.
        """
        return np.roll(np.flip(self._observed, self._axes), 1, self._axes)

    @property
    def count(self) -> int:
        return int(np.count_nonzero(self._observed | self._mirrored))

    def apply(self, x: Array) -> Array:
        return fft("fftn", self._given(x), None, self._axes, "ortho").reshape(-1)[self._index.beside(x)]

    def adjoint(self, y: Array) -> Array:
        y = y if is_tensor(y) else np.asarray(y)
        xp = namespace(y)
        spectrum = xp.zeros(prod(self.shape), dtype=xp.promote_types(y.dtype, xp.complex64), device=y.device)
        spectrum[self._index.beside(y)] = y
        return fft("ifftn", spectrum.reshape(self.shape), None, self._axes, "ortho", overwrite_x=True).real

    def gram_solver(self, ridge: float) -> Solve:
        return _times(1 / (np.where(self._mirrored[self._observed], 1, 1 / 2) + ridge))

    def checked(self, measured: Array) -> Array:
        return super().checked(measured[self._observed] if measured.shape == self.shape else measured)
