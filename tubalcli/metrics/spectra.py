"""The metrics of spectral cubes. Bands are on the last axis, and entries without a truth are zero in both arrays."""

import numpy as np

from tubalcli.base.arrays import Array


def _products(a: Array, b: Array) -> Array:
    return np.einsum("...k,...k->...", a, b)


def spectral_angle(truth: Array, estimate: Array) -> float:
    """Returns the mean spectral angle in degrees, over the pixels whose true spectrum is not zero.

    An estimated spectrum of zero counts as 90 degrees.
    """
    lengths = np.sqrt(_products(truth, truth))
    lit = lengths > 0
    if not lit.any():
        return np.nan
    both = (lengths * np.sqrt(_products(estimate, estimate)))[lit]
    cosines = np.divide(_products(truth, estimate)[lit], both, out=np.zeros(both.shape), where=both > 0)
    return float(np.degrees(np.arccos(cosines.clip(-1, 1))).mean())


def ergas(truth: Array, estimate: Array, known: Array) -> float:
    """Returns Wald's ERGAS at equal resolution.

    It is 100 times the root mean square, over bands, of each band's RMSE divided by its true mean.
    """
    pixels = tuple(range(truth.ndim - 1))
    counts, sums, squares = known.sum(pixels), truth.sum(pixels), np.square(estimate - truth).sum(pixels)
    lit = sums != 0  # cubes often hold bands that are blanked
    return float(100 * np.sqrt(np.mean((squares * counts)[lit] / sums[lit] ** 2))) if lit.any() else np.nan
