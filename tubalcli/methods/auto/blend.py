"""The mixture of estimates with the least held-out error."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import nnls

from tubalcli.base.arrays import TINY, Array

LEAST_WEIGHT = 0.08  # a smaller share is not worth another fit
_RESAMPLES = 30


def _best_weights(products: Array) -> Array:
    """The weights, not negative and summing to 1, with the least error, from the errors' inner products."""
    values, vectors = np.linalg.eigh(products / (np.diag(products).min() + TINY))
    root = np.sqrt(values.clip(0))[:, None] * vectors.T
    weights = nnls(np.vstack([root, np.ones(len(root))]), np.r_[np.zeros(len(root)), 1])[0]
    return weights / weights.sum()


def blend_weights(errors: Sequence[Array], least: float = LEAST_WEIGHT, cells: Array | None = None) -> Array:
    """The weights of the blend with the least squared error. Those under `least` go to 0.

    With `cells`, a number from 0 for each entry, they are the mean over resamples of the cells. A few large errors
    then decide less, and estimates that cannot be told apart share the weight.
    """
    matrix = np.array(errors, float)
    samples = [matrix @ matrix.T]
    if cells is not None:
        rng = np.random.default_rng(0)
        samples = [matrix * rng.exponential(size=cells.max() + 1)[cells] @ matrix.T for _ in range(_RESAMPLES)]
    chosen = np.ones(len(errors), bool)
    while True:
        weights = np.zeros(len(errors))
        weights[chosen] = np.mean([_best_weights(products[chosen][:, chosen]) for products in samples], axis=0)
        if weights[chosen].min() >= least or chosen.sum() == 1:
            return weights
        chosen[np.where(chosen, weights, np.inf).argmin()] = False


def robust_weights(errors: Sequence[Array], least: float, cells: Array) -> Array:
    """As under Huber's loss, for series, whose squared error lies in too few peaks to go by."""
    sizes = np.abs(blend_weights(errors, least, cells) @ np.array(errors))
    damping = np.maximum(sizes, np.median(sizes) + TINY) ** -0.5
    return blend_weights([each * damping for each in errors], least, cells)
