"""Structural similarity (Wang, Bovik, Sheikh and Simoncelli, 2004), on a stack of planes at once."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tubalcli.base.arrays import Array

WINDOW = 11
_SIGMA = 1.5
_BELL = np.exp(-0.5 * ((np.arange(WINDOW) - WINDOW // 2) / _SIGMA) ** 2)


def _local_mean(planes: Array) -> Array:
    """Returns the Gaussian mean over each window that lies inside a plane. The result's planes are transposed."""
    down = sliding_window_view(planes, WINDOW, axis=1) @ (_BELL / _BELL.sum())
    return sliding_window_view(np.ascontiguousarray(down.mT), WINDOW, axis=1) @ (_BELL / _BELL.sum())


def ssim(a: Array, b: Array, peak: float) -> Array:
    """Returns each plane's SSIM, with an 11x11 Gaussian window of σ 1.5 that stays inside the borders."""
    c1, c2 = (0.01 * peak) ** 2, (0.03 * peak) ** 2
    mean_a, mean_b = _local_mean(a), _local_mean(b)
    product, squares = mean_a * mean_b, mean_a**2 + mean_b**2
    covariance, variances = _local_mean(a * b) - product, _local_mean(a * a + b * b) - squares
    return np.mean((2 * product + c1) * (2 * covariance + c2) / ((squares + c1) * (variances + c2)), axis=(1, 2))
