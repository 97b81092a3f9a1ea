"""Tensor operations that the plain NumPy baselines share."""

import numpy as np

from tubalcli.base.arrays import Array, Shape


def unfold(x: Array, k: int) -> Array:
    return np.moveaxis(x, k, 0).reshape(x.shape[k], -1)


def fold(matrix: Array, k: int, shape: Shape) -> Array:
    return np.moveaxis(matrix.reshape(shape[k], *shape[:k], *shape[k + 1 :]), 0, k)


def times(x: Array, matrices: dict[int, Array]) -> Array:
    for k, matrix in matrices.items():
        x = np.moveaxis(np.tensordot(matrix, x, (1, k)), 0, k)
    return x


def soft(x: Array, t: float) -> Array:
    return np.sign(x) * np.maximum(np.abs(x) - t, 0)


def svt(matrices: Array, t: float | Array) -> Array:
    u, s, vh = np.linalg.svd(matrices, full_matrices=False)
    rank = (s > t).sum(axis=-1).max()
    return (u[..., :rank] * np.maximum(s - t, 0)[..., None, :rank]) @ vh[..., :rank, :]


def tsvt(x: Array, t: float) -> Array:
    """Soft-thresholds the t-SVD's singular values, with the DFT along every axis after the second.

    Only half the spectrum is computed.
    """
    axes = range(2, x.ndim)
    slices = np.moveaxis(np.fft.rfftn(x, axes=axes), (0, 1), (-2, -1))
    return np.fft.irfftn(np.moveaxis(svt(slices, t), (-2, -1), (0, 1)), x.shape[2:], axes)


def relative_change(x: Array, before: Array) -> float:
    return float(np.linalg.norm(x - before) / (np.linalg.norm(before) or 1))
