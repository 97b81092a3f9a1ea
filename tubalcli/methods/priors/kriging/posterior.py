"""The posterior mean of a Gaussian model on a grid. Nearly all of kriging's time goes to the transforms here.

1. Annealing: the shared ADMM, with the Wiener filter S/(S + t) as its shrinkage, while t falls through the range of
   the variances S. It takes one filter a step, and settles all but the middle of deep holes.
2. Conjugate gradients on Q_gg·x_g = −Q_go·x_o, over the gaps g, for the precision Q. They take two filters a step.

Both start from the readings alone, so no value of an earlier solve can leak into a later one.
"""

from functools import cached_property

import numpy as np
from scipy.ndimage import distance_transform_cdt, gaussian_filter

from tubalcli.base.arrays import TINY, Array, inner
from tubalcli.methods.priors.kriging.basis import Basis
from tubalcli.methods.priors.nyquist import nyquist_frequency
from tubalcli.optim.damped import settle

# These gave the least distance from the exact mean after 14 and 28 steps, on fields, sensors, traffic and pictures.
_FIRST_NOISE = 0.025  # t at the first step, as a share of the largest variance
_LAST_NOISE = 12  # t at the last step is this times the variances' harmonic mean, divided by the number of steps
_DAMPING = 0.58
_MOMENTUM = 0.56  # if this and _DAMPING sum to more than about 1.3, the steps diverge on sparse readings
_TAPER_DEPTH = 30  # the distance from a reading, in entries, at which the posterior is about as wide as the prior
# The width, in entries, of the taper's Gaussian blur. A kink in the taper would cost more than its smooth part gains.
_TAPER_BLUR = 1.5
_SETTLED = 2e-5  # conjugate gradients end once the mean fall of xᵀQx in a step is under this value per gap
# The number of steps over which the fall of xᵀQx is averaged. Rough data settles in about ten steps, and smooth data in
# a hundred.
_CALM_STEPS = 4


class Readings:
    """The `observed` entries of a tensor, on a basis's grid."""

    def __init__(self, basis: Basis, tensor: Array, observed: Array) -> None:
        self._basis = basis
        self.observed = basis.grid(observed)
        self.values = basis.grid(np.where(observed, tensor, 0).astype(basis.dtype))

    @cached_property
    def depth(self) -> Array:
        """Each entry's distance along the Fourier axes to the nearest reading, or 0 if they lead to none."""
        neighbours = np.zeros([3] * self.observed.ndim, bool)
        neighbours[(1,) * len(self._basis.sizes)] = True
        return distance_transform_cdt(~self.observed, neighbours).clip(0)

    @cached_property
    def nyquist(self) -> Array:
        """The Nyquist frequency of each series along the grid's last axis, with that axis kept."""
        series = self.observed.reshape(-1, self.observed.shape[-1])
        frequencies = [nyquist_frequency(np.flatnonzero(observed)) for observed in series]
        return np.reshape(frequencies, (*self.observed.shape[:-1], 1))

    @cached_property
    def taper(self) -> Array:
        """Roughly the posterior's deviation over the prior's: 0 at the readings, and 1 far from them."""
        waves = range(len(self._basis.sizes), self.observed.ndim)
        depth = gaussian_filter(self.depth.astype(self._basis.dtype), _TAPER_BLUR, axes=waves, truncate=2)
        return np.tanh(depth / _TAPER_DEPTH) * ~self.observed


def _harmonic_mean(variances: Array) -> float:
    """Returns the variances' harmonic mean, which is the variance of one entry given all the others."""
    return 1 / float(np.mean(1 / variances))


def annealed(basis: Basis, variances: Array, values: Array, observed: Array, steps: int) -> Array:
    """Returns the grid `values` with its gaps, which must hold zeros, filled with nearly their posterior mean."""
    last = _LAST_NOISE / steps * _harmonic_mean(variances)
    a, x, gains = values.copy(), values.copy(), np.empty_like(variances)
    for noise in np.geomspace(max(_FIRST_NOISE * float(variances.max()), last), last, steps).tolist():
        np.divide(variances, np.add(variances, noise, out=gains), out=gains)
        before, x = x, basis.filter(a, gains)
        settle(a, x, before, values, observed, _DAMPING, _MOMENTUM)
    return np.where(observed, values, x)


def refined(basis: Basis, variances: Array, readings: Readings, start: Array, least: int, most: int) -> Array:
    """Returns `start` refined by conjugate gradients, which take from `least` to `most` steps to settle.

    The best preconditioner would be the posterior covariance. This one imitates it: it is the prior covariance, tapered
    towards the readings, plus the variance of one entry given all the others.
    """
    precisions, own_variance, gaps = 1 / variances, _harmonic_mean(variances), ~readings.observed
    settled = _SETTLED * np.count_nonzero(gaps)
    x, residual = start.copy(), -basis.filter(start, precisions) * gaps
    direction, size, gains = np.zeros_like(x), 1.0, list[float]()
    for _ in range(most):
        smoothed = readings.taper * basis.filter(readings.taper * residual, variances)
        smoothed += own_variance * residual
        size, before = inner(residual, smoothed), size
        direction *= size / before
        direction += smoothed
        bent = basis.filter(direction, precisions) * gaps
        curvature = inner(direction, bent)
        if curvature < TINY:
            break
        x += size / curvature * direction
        residual -= size / curvature * bent
        gains.append(size**2 / curvature)
        if len(gains) >= max(least, _CALM_STEPS) and np.mean(gains[-_CALM_STEPS:]) < settled:
            break
    return x
