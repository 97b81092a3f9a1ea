"""The orthonormal basis in which the covariance is diagonal: a factor for each axis.

Long, ordered axes get the FFT, on a grid that is padded so that their ends do not meet. The others get the
eigenvectors of their covariance, which start as cosines, or as the analogue of cosines for unevenly spaced times.
"""

from collections.abc import Sequence
from copy import copy
from functools import reduce
from math import prod
from typing import Any

import numpy as np
import scipy.fft

from tubalcli.base.arrays import Array, Shape
from tubalcli.base.roles import MOST_TIMES, ORDERED, Roles
from tubalcli.base.threads import BLOCK, pieces, spread, thread_count

_PADDING = 0.25  # the padding of a Fourier axis, as a fraction of its length
_MOST_PADDING = 128  # the most entries of padding, before the length is rounded up to a fast one
_LONGEST_ORDERED = 256  # the most entries along an ordered axis whose covariance is learned
_LONGEST_UNORDERED = 1024  # the most entries along an axis of items or variables whose covariance is learned
_MEMORY = 0.25  # the correlation length of the process in `_waves_at`, as a fraction of the times' span
FEW_ITEMS = 128  # the covariance of up to this many items or variables is learned however few fibres there are
# The number of fibres needed to learn an axis's covariance, per entry along the axis, by the axis's role.
_LINES = {"space": 100, "time": 4, "band": 2, "item": 4, "variable": 4}


def _is_learned(shape: Shape, n: int, role: str) -> bool:
    enough = prod(shape) // n >= _LINES[role] * n
    if role in ORDERED:
        return n <= _LONGEST_ORDERED and enough
    return n <= FEW_ITEMS or (n <= _LONGEST_UNORDERED and enough)


def _waves_at(times: Array) -> Array:
    """Returns, as rows, the eigenvectors of a smooth process at uneven `times`. They take the place of cosines."""
    lags = np.abs(times[:, None] - times) / (_MEMORY * np.ptp(times))
    return np.linalg.eigh((1 + lags) * np.exp(-lags))[1].T[::-1]


def _padded(n: int) -> int:
    return int(scipy.fft.next_fast_len(n + min(int(np.ceil(_PADDING * n)), _MOST_PADDING), real=True))


class Basis:
    """Transforms between tensors, padded grids and coefficients.

    A grid has the learned axes first, and then the Fourier axes, which are padded at both ends. Coefficients have the
    learned axes, and then one axis of frequencies.
    """

    def __init__(self, shape: Shape, roles: Roles, dtype: type[np.floating], times: Array | None = None) -> None:
        """`times` gives the positions along the time axis, if they are unevenly spaced."""
        self._shape, self.dtype = shape, dtype
        timed = {} if times is None or times.size > MOST_TIMES else {roles.index("time"): _waves_at(times)}
        axes = [axis for axis, n in enumerate(shape) if n > 1]
        fourier = [axis for axis in axes if roles[axis] in ORDERED and not _is_learned(shape, shape[axis], roles[axis])]
        fourier = [axis for axis in fourier if axis not in timed]
        learned = [axis for axis in axes if axis not in fourier]
        self._order = [*learned, *fourier, *(axis for axis in range(len(shape)) if axis not in axes)]
        self.sizes = tuple(shape[axis] for axis in learned)
        self.roles = tuple(roles[axis] for axis in learned)
        self._waves = tuple(_padded(shape[axis]) for axis in fourier)
        sides = zip(self._waves, (shape[axis] for axis in fourier), strict=True)
        self._box: tuple[Any, ...] = (..., *(slice((padded - n) // 2, (padded + n) // 2) for padded, n in sides))
        self.grid_shape = (*self.sizes, *self._waves)
        # Rows are basis vectors. None stands for the DCT of a long axis of items, in which all components but the mean
        # share one variance.
        self.vectors = [
            scipy.fft.dct(np.eye(n, dtype=dtype), axis=0, norm="ortho") if _is_learned(shape, n, role) else None
            for n, role in zip(self.sizes, self.roles, strict=True)
        ]
        self.timed = {learned.index(axis): waves for axis, waves in timed.items() if axis in learned}
        for place, waves in self.timed.items():
            self.vectors[place] = waves.astype(dtype)
        self.frequencies, self.copies = self._frequencies()

    def copy(self) -> "Basis":
        other = copy(self)
        other.vectors = list(self.vectors)
        return other

    def _frequencies(self) -> tuple[Array, Array]:
        """Returns the frequencies in cycles per step, as Fourier axes x frequencies, and their multiplicities.

        A frequency counts twice if the real FFT leaves out its conjugate.
        """
        if not self._waves:
            return np.zeros((0, 1)), np.ones(1, self.dtype)
        each = [*map(np.fft.fftfreq, self._waves[:-1]), np.fft.rfftfreq(self._waves[-1])]
        grid = np.stack(np.meshgrid(*each, indexing="ij")).reshape(len(each), -1)
        return grid, np.where(np.isin(grid[-1], (0, 0.5)), 1, 2).astype(self.dtype)

    def grid(self, tensor: Array) -> Array:
        grid = np.zeros(self.grid_shape, tensor.dtype)
        grid[self._box] = tensor.transpose(self._order).reshape(grid[self._box].shape)
        return grid

    def tensor(self, grid: Array) -> Array:
        moved = grid[self._box].reshape([self._shape[axis] for axis in self._order])
        return moved.transpose(np.argsort(self._order))

    def forward(self, grid: Array) -> Array:
        grid = reduce(lambda x, axis: self._turn(x, axis, back=False), range(len(self.sizes)), grid)
        if self._waves:
            grid = scipy.fft.rfftn(grid, self._waves, norm="ortho", workers=thread_count())
        return grid.reshape(*self.sizes, -1)

    def inverse(self, coefficients: Array) -> Array:
        if self._waves:
            half = coefficients.reshape(*self.grid_shape[:-1], -1)
            coefficients = scipy.fft.irfftn(half, self._waves, norm="ortho", overwrite_x=True, workers=thread_count())
        grid = coefficients.reshape(self.grid_shape)
        return reduce(lambda x, axis: self._turn(x, axis, back=True), range(len(self.sizes)), grid)

    def filter(self, grid: Array, gains: Array) -> Array:
        if self.sizes[1:] and not self._waves:
            return self._filter_by_slabs(grid, gains.reshape(self.sizes))
        coefficients = self.forward(grid if grid.ndim else grid.copy())  # a single entry has no axis to transform
        coefficients *= gains
        return self.inverse(coefficients)

    def _filter_by_slabs(self, grid: Array, gains: Array) -> Array:
        """Transforms the first axis, and then filters one slab at a time, so that each slab stays in the cache."""
        turned, others = self._turn(grid, 0, back=False), range(1, len(self.sizes))

        def filter_slab(piece: slice) -> None:
            slab = turned[piece]
            for axis in others:
                slab = self._turn(slab, axis, back=False)
            slab *= gains[piece]
            for axis in others:
                slab = self._turn(slab, axis, back=True)
            turned[piece] = slab

        spread(filter_slab, pieces(len(turned), -(-len(turned) * BLOCK // turned.size)))
        return self._turn(turned, 0, back=True)

    def _turn(self, grid: Array, axis: int, *, back: bool) -> Array:
        if (vectors := self.vectors[axis]) is None:
            return (scipy.fft.idct if back else scipy.fft.dct)(grid, axis=axis, norm="ortho")
        return along(grid, vectors.T if back else vectors, axis)


def along(tensor: Array, matrix: Array, axis: int) -> Array:
    """Returns the mode product: the matrix times each of the tensor's fibres along `axis`."""
    shape = (*tensor.shape[:axis], len(matrix), *tensor.shape[axis + 1 :])
    lines = tensor.reshape(prod(shape[:axis]), matrix.shape[1], -1)
    result = np.empty((len(lines), len(matrix), lines.shape[2]), np.result_type(tensor, matrix))

    def multiply(piece: slice) -> None:
        if lines.shape[2] == 1:
            np.matmul(lines[piece, :, 0], matrix.T, out=result[piece, :, 0])
        elif len(lines) == 1:
            np.matmul(matrix, lines[0, :, piece], out=result[0, :, piece])
        else:
            np.matmul(matrix, lines[piece], out=result[piece])

    length = lines.shape[2] if len(lines) == 1 and lines.shape[2] > 1 else len(lines)
    spread(multiply, pieces(length, -(-length * BLOCK // tensor.size)))
    return result.reshape(shape)


def outer(profiles: Sequence[Array]) -> Array:
    return reduce(np.multiply.outer, profiles)
