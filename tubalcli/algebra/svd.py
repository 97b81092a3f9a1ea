"""The plain SVD, and the spectral map through it, which is the fast path's reference in tests and its fallback."""

from collections.abc import Callable

import numpy as np
import scipy.linalg

from tubalcli.base.arrays import Array

Shrinker = Callable[[Array, Array], Array]
"""(values, slices) -> new values. Row i holds the leading singular values of slice `slices[i]`, descending.

A new value lies between zero and the old one, and does not fall when the old one grows.
"""


def svd(matrices: Array) -> tuple[Array, Array, Array]:
    """The thin SVD of each matrix of a stack, through the QR driver where divide and conquer fails."""
    try:
        u, s, vh = np.linalg.svd(matrices, full_matrices=False)
    except np.linalg.LinAlgError:
        parts = [scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd") for matrix in matrices]
        u, s, vh = (np.stack(part) for part in zip(*parts, strict=True))
    return u, s, vh


def svd_values(matrices: Array) -> Array:
    try:
        return np.linalg.svd(matrices, compute_uv=False)
    except np.linalg.LinAlgError:
        return svd(matrices)[1]


def shrink_by_svd(matrices: Array, shrinker: Shrinker, slices: Array) -> Array:
    """Replace each matrix's singular values in place, and return the new ones."""
    u, s, vh = svd(matrices)
    kept = shrinker(s.astype(float), slices)
    matrices[...] = (u * kept[:, None, :].astype(s.dtype)) @ vh
    return kept
