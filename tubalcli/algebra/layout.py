"""Conversion between a user's axis order and the stack of frontal slices that the numerics work on."""

from math import prod

import numpy as np
import numpy.typing as npt

from tubalcli.base.arrays import Array, Shape
from tubalcli.base.backend.tensors import copied, permuted
from tubalcli.base.errors import InputError, shape_text


class Layout:
    """Views a tensor as a contiguous stack: slices x rows x columns.

    `tube_axis` moves to the end. The first two axes are then a slice's rows and columns, and the
    rest are its tube. A matrix counts as n1 x n2 x 1.
    """

    def __init__(self, shape: Shape, tube_axis: int = -1) -> None:
        self.shape = shape
        self._padded = (*shape, 1, 1)[: max(len(shape), 3)]
        order = len(self._padded)
        if not -order <= tube_axis < order:
            raise InputError(f"tube_axis is {tube_axis}, but {shape_text(shape)} has axes 0 to {order - 1}")
        axes = [axis for axis in range(order) if axis != tube_axis % order] + [tube_axis % order]
        self._axes = (*axes[2:], *axes[:2])
        *tube, rows, columns = (self._padded[axis] for axis in self._axes)
        self.tube: Shape = tuple(tube)
        self.stack_shape = (prod(tube), rows, columns)

    def stack(self, tensor: Array, dtype: npt.DTypeLike | None = None) -> Array:
        """A copy of `tensor` as a stack."""
        return copied(permuted(tensor.reshape(self._padded), self._axes), dtype).reshape(self.stack_shape)

    def tensor(self, stack: Array) -> Array:
        """A view of `stack` in the user's axis order."""
        return permuted(self.unmerged(stack), np.argsort(self._axes).tolist()).reshape(self.shape)

    def unmerged(self, stack: Array) -> Array:
        """A view of `stack` in which each axis of the tube is an axis again."""
        return stack.reshape(*self.tube, *self.stack_shape[1:])

    def place_of(self, axis: int) -> int:
        """Returns the position that an axis of the tensor has in the array from `unmerged`."""
        return self._axes.index(axis)


def padded(shape: Shape) -> Shape:
    """Returns the shape with at least two axes: a vector counts as a matrix of one column."""
    return (*shape, 1)[: max(len(shape), 2)]


def unfold(tensor: Array, mode: int) -> Array:
    """Returns the unfolding whose rows run along the axis `mode`."""
    return np.moveaxis(tensor, mode, 0).reshape(tensor.shape[mode], -1)


def fold(matrix: Array, mode: int, shape: Shape) -> Array:
    """The inverse of `unfold`."""
    return np.moveaxis(matrix.reshape(shape[mode], *shape[:mode], *shape[mode + 1 :]), 0, mode)


def mode_product(tensor: Array, matrix: Array, mode: int) -> Array:
    """Each fibre along `mode` becomes `matrix` times that fibre."""
    return np.moveaxis(np.tensordot(matrix, tensor, (1, mode)), 0, mode)
