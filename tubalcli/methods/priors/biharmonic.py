"""Fills a picture's gaps so as to minimise the norm of its Laplacian. The cost depends on the number of gaps."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import splu

from tubalcli.base.arrays import Array, Shape

_STEPS = np.array([(-1, 0), (0, -1), (0, 0), (0, 1), (1, 0)])  # the offsets of the five-point stencil
_LAPLACIAN = np.array([1.0, 1, -4, 1, 1])


def biharmonic(picture: Array, observed: Array) -> Array:
    """Returns the picture (height x width x any channels) with its gaps filled. A wholly missing channel is kept."""
    plane = picture.shape[:2]
    values, gaps = picture.reshape(plane[0] * plane[1], -1).copy(), ~observed.reshape(plane[0] * plane[1], -1)
    alike = bool((gaps == gaps[:, :1]).all())
    for channels in [slice(None)] if alike else [slice(c, c + 1) for c in range(values.shape[1])]:
        pixels = np.flatnonzero(gaps[:, channels.start or 0])
        if 0 < pixels.size < len(values):
            values[pixels, channels] = 0
            values[pixels, channels] = _solved(values[:, channels], pixels, plane)
    return values.reshape(picture.shape)


def _stencils(pixels: Array, plane: Shape) -> Array:
    """Returns the flat indices of each pixel's stencil, as pixels x `_STEPS`. The picture's edge is repeated."""
    rows, columns = np.divmod(pixels[:, None], plane[1])
    return np.ravel_multi_index((rows + _STEPS[:, 0], columns + _STEPS[:, 1]), plane, mode="clip")


def _solved(values: Array, gaps: Array, plane: Shape) -> Array:
    """Returns the fills, as gaps x channels. `values` is pixels x channels, with zeros at the sorted indices `gaps`."""
    stencils = _stencils(np.unique(_stencils(gaps, plane)), plane)
    unknown = np.searchsorted(gaps, stencils).clip(0, gaps.size - 1)
    rows, steps = np.nonzero(gaps[unknown] == stencils)
    laplacian = csr_array((_LAPLACIAN[steps], (rows, unknown[rows, steps])), (len(stencils), gaps.size))
    known = _LAPLACIAN @ values[stencils]
    return np.asarray(splu((laplacian.T @ laplacian).tocsc(), "MMD_AT_PLUS_A", 0.0).solve(-(laplacian.T @ known)))
