"""The linear system (share·I + Σ β_k·L_kᵀL_k)·X = pull, by the quickest way that the maps' Gram matrices allow."""

from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from tubalcli.algebra.layout import Layout
from tubalcli.base.arrays import Array, inner
from tubalcli.base.backend.tensors import Constant, contiguous, copied, fft
from tubalcli.base.threads import thread_count
from tubalcli.optim.maps import BoundMap

System = Callable[[Array, Array], Array]
"""A solver of the system, which takes the right-hand side (the pull) and the last X, and returns the next X."""

# The factor by which conjugate gradients reduce the residual in one ADMM step. The next step starts from that result.
_REDUCTION = 0.03
_MOST_STEPS = 50


def conjugate_gradients(matrix: Callable[[Array], Array], right: Array, start: Array, tol: float, steps: int) -> Array:
    """Solves matrix(x) = right, until the residual falls to `tol` times its initial norm, or for `steps` steps.

    Complex vectors count as pairs of real ones.
    """
    x, residual = copied(start), right - matrix(start)
    direction, square = copied(residual), inner(residual, residual)
    enough = tol**2 * square
    for _ in range(steps):
        if square <= enough:
            break
        image = matrix(direction)
        length = square / inner(direction, image)
        x += length * direction
        residual -= length * image
        before, square = square, inner(residual, residual)
        direction = residual + square / before * direction
    return x


def _circulant(layout: Layout, diagonal: float, differences: dict[int, float], dtype: type[np.floating]) -> System:
    """Returns a solver that diagonalises the system by the FFT.

    `differences` maps each axis to the share β of the periodic differences along it.
    """
    axes, shape = sorted(differences), (*layout.tube, *layout.stack_shape[1:])
    lengths = [shape[axis] for axis in axes]
    spectra = [differences[axis] * 4 * np.sin(np.pi * np.arange(shape[axis]) / shape[axis]) ** 2 for axis in axes]
    divisor = diagonal + reduce(np.add.outer, [*spectra[:-1], spectra[-1][: lengths[-1] // 2 + 1]])
    others = [axis for axis in range(len(shape)) if axis not in axes]
    inverse = Constant(np.expand_dims(1 / divisor, others).astype(dtype))

    def solve(pull: Array, before: Array) -> Array:
        spectrum = fft("rfftn", layout.unmerged(pull), None, axes, workers=thread_count())
        spectrum *= inverse.beside(pull)
        solved: Array = contiguous(fft("irfftn", spectrum, lengths, axes, overwrite_x=True, workers=thread_count()))
        return solved.reshape(pull.shape)

    return solve


def system_of(maps: Sequence[tuple[BoundMap, float]], share: float, layout: Layout, dtype: type[np.floating]) -> System:
    """Returns the quickest solver for the system. `maps` pairs each map with its share β."""
    diagonal = share + sum(beta for each, beta in maps if each.is_isometry)
    others = [(each, beta) for each, beta in maps if not each.is_isometry]
    if all(each.differenced is not None for each, _ in others):
        axes = {each.differenced for each, _ in others if each.differenced is not None}
        shares = {axis: sum(beta for each, beta in others if each.differenced == axis) for axis in axes}
        return _circulant(layout, diagonal, shares, dtype)

    def matrix(x: Array) -> Array:
        return sum((beta * each.adjoint(each.apply(x)) for each, beta in others), diagonal * x)

    return lambda pull, before: conjugate_gradients(matrix, pull, before, _REDUCTION, _MOST_STEPS)
