"""From an entry's features to the error that it can expect, as learned on held-out entries.

The mean absolute error is modelled as exp(a linear function of the features). The held-out errors over that
scale then give the root mean square and the quantiles, whatever their distribution.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from tubalcli.base.arrays import TINY, Array, Shape
from tubalcli.solver.uncertainty.features import Feature

_NO_ERROR = 1e-12  # in the problem's scale; its square is still a number in single precision
_RIDGE = 3.0  # the prior coefficients count as this many independent cells
_MOST_FITTED = 60_000  # held-out entries
_LEAST_SIGNAL = 0.05  # of the held-out squared error, when that of the noise is taken off
_WIDEST = 1.5  # deviations of the data: far from any entry, the error grows no further than this or than was seen


def _fit_scale(design: Array, sizes: Array, prior: Array, cells: int) -> Array:
    """The coefficients of the centred `design`, then the intercept, that make `sizes` likeliest as exponentials."""
    from scipy.optimize import minimize  # slow to load, and most solves never come here

    every = 1 + sizes.size // _MOST_FITTED
    design, sizes = np.column_stack([design, np.ones(len(design))])[::every], sizes[::every]
    start, ridge = np.r_[prior, np.log(sizes.mean())], np.r_[np.full(prior.size, _RIDGE / cells), 0]

    def loss(coefficients: Array) -> tuple[float, Array]:
        logs = design @ coefficients
        ratios, away = sizes * np.exp(np.minimum(-logs, 50)), coefficients - start
        return (logs + ratios).mean() + ridge @ away**2 / 2, (1 - ratios) @ design / sizes.size + ridge * away

    return np.asarray(minimize(loss, start, jac=True, method="L-BFGS-B").x)


@dataclass(frozen=True)
class Calibration:
    features: Array  # four rows: each one's coefficient, and its mean, least and greatest value when held out
    intercept: float
    largest: float  # mean absolute error
    factor: float  # from that to the root mean square
    standardised: Array  # the held-out absolute errors, over their expected root mean square

    @classmethod
    def fit(
        cls, design: Array, priors: Array, sizes: Array, cells: int, deviation: float, sigma: float = 0.0
    ) -> "Calibration":
        """`design` is entries x features, with the depth first. `sizes` are their errors, from so many `cells`."""
        centre, floor = design.mean(axis=0), 1e-3 * sizes.mean() + _NO_ERROR
        *_, intercept = coefficients = _fit_scale(design - centre, sizes + floor, priors, cells)
        coefficients[0] = max(coefficients[0], 0.0)  # deeper is never surer
        scale, square = np.exp((design - centre) @ coefficients[:-1] + intercept), np.mean(sizes**2) + TINY
        factor = np.sqrt(square / np.mean(scale**2))  # a ratio estimator
        return cls(
            np.array([coefficients[:-1], centre, design.min(axis=0), design.max(axis=0)]),
            float(intercept),
            float(max(_WIDEST * deviation, scale.max())),
            float(factor * np.sqrt(max(1 - sigma**2 / square, _LEAST_SIGNAL))),
            sizes / (factor * scale),
        )

    def rms(self, features: Iterable[Feature], shape: Shape) -> Array:
        logs = np.full(shape, self.intercept, np.float32)
        for feature, (coefficient, centre, least, greatest) in zip(features, self.features.T.tolist(), strict=True):
            logs += coefficient * (feature.values.clip(least, None if feature.open_ended else greatest) - centre)
        return np.minimum(np.exp(logs), self.largest) * self.factor
