"""The mixture of estimates with the least held-out error."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import nnls

from tubalcli.base.arrays import TINY, Array

LEAST_WEIGHT = 0.08  # a smaller share is not worth another fit


def blend_weights(errors: Sequence[Array], least: float = LEAST_WEIGHT) -> Array:
    """The weights, not negative and summing to 1, whose blend has the least squared error. Small ones go to 0."""
    matrix = np.stack(errors, axis=1).astype(float)
    matrix /= np.linalg.norm(matrix, axis=0).min() + TINY
    chosen = np.ones(len(errors), bool)
    while True:
        weights = np.zeros(len(errors))
        weights[chosen] = nnls(np.vstack([matrix, np.ones(len(errors))])[:, chosen], np.r_[np.zeros(len(matrix)), 1])[0]
        weights /= weights.sum()
        if weights[chosen].min() >= least or chosen.sum() == 1:
            return weights
        chosen[np.where(chosen, weights, np.inf).argmin()] = False
