"""Structural similarity (Wang, Bovik, Sheikh and Simoncelli, 2004), on a stack of planes at once."""

import numpy as np
from scipy.ndimage import gaussian_filter

from tubalcli.base.arrays import Array

WINDOW = 11


def ssim(a: Array, b: Array, peak: float) -> Array:
    """Returns each plane's SSIM, with an 11x11 Gaussian window of σ 1.5 that stays inside the borders."""
    edge = WINDOW // 2

    def local(planes: Array) -> Array:
        return gaussian_filter(planes, 1.5, radius=edge, axes=(1, 2))[:, edge:-edge, edge:-edge]

    c1, c2 = (0.01 * peak) ** 2, (0.03 * peak) ** 2
    mean_a, mean_b = local(a), local(b)
    product, squares = mean_a * mean_b, mean_a**2 + mean_b**2
    covariance, variances = local(a * b) - product, local(a * a + b * b) - squares
    return np.mean((2 * product + c1) * (2 * covariance + c2) / ((squares + c1) * (variances + c2)), axis=(1, 2))
