"""Differences between neighbours, with no wrap-around."""

import numpy as np

from tubalcli.arrays import Array


def laplacian_spectrum(n: int) -> Array:
    """The eigenvalues of DᵀD on n points. Its eigenvectors are those of the DCT-II."""
    return 4 * np.sin(np.pi * np.arange(n) / (2 * n)) ** 2
